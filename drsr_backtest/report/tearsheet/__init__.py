"""The tear-sheets: a few printable pages on each strategy, against the baseline."""
