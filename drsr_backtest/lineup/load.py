"""Load a line-up's strategies for a Python program."""

import warnings
from pathlib import Path

from drsr_backtest.lineup import lineup
from drsr_backtest.strategies.protocol import Strategy


def load_lineup(name_or_path: str | Path = "default") -> dict[str, Strategy]:
    """Build new strategies by name, as `--strategies` does, for `backtest`, `latest_weights` and `sweep`.

    A strategy of the default line-up that cannot run on the data is left out of a backtest, with a notice.

    Args:
        name_or_path: a ready line-up, such as "default" or "paper", or a TOML file. A file may name modules,
            which are then run. A run folder gives its built-in strategies, with the settings that they had.

    Raises:
        InputError: there is no such line-up, or a strategy's keys are wrong.

    Examples:
        >>> import drsr_backtest as drsr
        >>> strategies = drsr.load_lineup("default")
        >>> strategies["drsr-residual"]
        DRSR(residual_risk=True)
    """
    loaded = lineup.load_lineup(name_or_path)
    for notice in loaded.notices:
        warnings.warn(notice, stacklevel=2)
    return loaded.build()
