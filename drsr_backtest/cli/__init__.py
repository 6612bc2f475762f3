"""The `drsr` command. Each subcommand has a file, and imports heavy modules inside its functions."""
