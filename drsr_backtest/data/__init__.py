"""Released import paths of `load_market` and `Market`."""
