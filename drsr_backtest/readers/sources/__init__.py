"""Where data comes from: Yahoo, the French library, the demo, DataFrames and files."""
