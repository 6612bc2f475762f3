"""Metrics, significance, the HTML report and tear-sheets."""
