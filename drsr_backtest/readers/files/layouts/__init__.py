"""Find the dated series in a grid of entries. Each layout can tell whether it fits, and `registry` lists them."""
