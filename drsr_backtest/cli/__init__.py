"""The `drsr` command: one file a command, with heavy imports inside the functions."""
