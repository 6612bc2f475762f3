"""Tell a user which extra a plugin needs."""

from importlib import import_module

from drsr_backtest.errors import InputError


class MissingExtraError(InputError, ImportError):
    """A host framework is not installed."""


def require(extra: str) -> None:
    """Import the host that has the same name as its extra. A host that is there but broken raises its own error."""
    try:
        import_module(extra)
    except ModuleNotFoundError as error:
        if error.name != extra:
            raise
        raise MissingExtraError(
            f'{extra} is not installed. In your copy of drsr-backtest, run: pip install ".[{extra}]"'
        ) from None
