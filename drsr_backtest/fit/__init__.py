"""Estimates from one window: the return map, the moment bounds and the support."""
