"""From a grid of entries to dated series. Each layout has a recogniser, and `registry` lists them."""
