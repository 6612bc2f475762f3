"""Fetch what each setting of a request names, from Yahoo, the French library, the demo, a file or a DataFrame."""
