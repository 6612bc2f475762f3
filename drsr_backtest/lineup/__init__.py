"""Build named strategies from line-up files, entry points and users' own code."""
