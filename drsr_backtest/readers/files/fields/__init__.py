"""A file's entries as text, and the dates, numbers and column names that they spell."""
