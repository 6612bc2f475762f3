"""Adapters that run our strategies in bt, skfolio and zipline. Each needs its own extra."""
