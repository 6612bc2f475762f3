"""The version, apart from the top level so that any package can import it."""

__version__ = "0.3.0"
