"""Market data from Yahoo, the French library, files and the demo, aligned into one Market."""
