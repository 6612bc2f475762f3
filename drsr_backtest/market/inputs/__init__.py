"""Check one input at a time: its settings, dates, values and units. Each becomes a `Table` that can be aligned."""
