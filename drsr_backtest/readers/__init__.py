"""Read market data from files, Yahoo, the French library and the demo."""
