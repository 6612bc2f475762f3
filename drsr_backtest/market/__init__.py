"""The Market: the returns of assets, factors and a benchmark, checked and put on one calendar."""
