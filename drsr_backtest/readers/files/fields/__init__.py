"""Hold a file's entries as text, and parse the numbers and column names that they spell."""
