"""Read users' files. `formats` turns bytes into grids, `fields` parses them, and `layouts` finds the series in them."""
