"""From the bytes of a file to grids of entries. A format is known by its content, never by its extension."""
