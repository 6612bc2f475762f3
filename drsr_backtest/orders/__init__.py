"""A released import path of `Orders`."""
