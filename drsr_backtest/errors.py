"""The package's exceptions. A message names the cause and the remedy."""

from collections.abc import Iterable

from drsr_backtest.spelling import nearest
from drsr_backtest.wording import listed


class DRSRError(Exception):
    """Root of every error that this package raises on purpose. The command exits with 1.

    Examples:
        >>> issubclass(InputError, DRSRError) and issubclass(SolveError, DRSRError)
        True
    """


class InputError(DRSRError, ValueError):
    """The data or the settings are wrong. The command exits with 2.

    Examples:
        >>> import drsr_backtest as drsr
        >>> drsr.DRSR(max_wieght=0.3)
        Traceback (most recent call last):
        drsr_backtest.errors.InputError: Unknown key 'max_wieght'. Did you mean 'max_weight'?
    """


class SolveError(DRSRError):
    """One decision could not be made. In a backtest, that period falls back to its drifted holdings.

    Examples:
        >>> import drsr_backtest as drsr
        >>> def after_gains(window):
        ...     if window.returns["Utils"].iloc[-1] < 0:
        ...         raise drsr.SolveError("Utilities fell.")
        ...     return {"Utils": 1.0}
        >>> sorted(set(drsr.backtest(drsr.load_market("demo"), {"mine": after_gains}).periods["status"]))
        ['fallback', 'ok']
    """

    limits: object = None  # An optimizer puts its FeasibleSet here, for the fallback to keep.


class UnsolvableError(SolveError, InputError):
    """A decision failed because of its inputs, such as a constant factor or an empty ambiguity set."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choice that a mistyped word stands for, or else lists the choices."""
    known = [str(choice) for choice in choices]
    if (meant := nearest(str(word), known)) is not None:
        return f"Did you mean {meant!r}?"
    return f"Choose from: {listed(known, 20)}."
