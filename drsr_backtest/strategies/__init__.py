"""The Strategy protocol, the built-in strategies and line-up files."""
