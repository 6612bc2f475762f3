"""Turn the bytes of a file into grids of entries. A format is known by its content, never by its extension."""
