"""Returns and drawdowns through named ranges of dates, such as well-known crises."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from drsr_backtest.engine.date_range import DateLike
from drsr_backtest.errors import InputError
from drsr_backtest.readers import checked_request
from drsr_backtest.stats import metrics
from drsr_backtest.stats.history import ReturnHistory

EpisodesInput: TypeAlias = Mapping[str, Sequence[DateLike]] | str | os.PathLike[str]


class DateRange(NamedTuple):
    """The first and the last day of an episode. The returns of both count."""

    start: pd.Timestamp
    end: pd.Timestamp


# Each starts on the trading day after a closing high of the S&P 500, and ends on the closing low that followed.
CRISES = {
    "1973-74 bear market": ("1973-01-12", "1974-10-03"),
    "1987 crash": ("1987-08-26", "1987-12-04"),
    "1998 Russian default": ("1998-07-20", "1998-08-31"),
    "2000-02 dot-com bust": ("2000-03-27", "2002-10-09"),
    "2007-09 financial crisis": ("2007-10-10", "2009-03-09"),
    "2011 debt crisis": ("2011-05-02", "2011-10-03"),
    "2018 sell-off": ("2018-09-21", "2018-12-24"),
    "2020 Covid crash": ("2020-02-20", "2020-03-23"),
    "2022 rate rises": ("2022-01-04", "2022-10-12"),
    "2025 tariffs": ("2025-02-20", "2025-04-08"),
}
CRISES_SOURCE = (
    "Each episode runs from a closing high of the S&P 500 to the low that followed. Falls of over 20% are dated as in "
    "Ned Davis Research's table of bear markets, which Hartford Funds publishes. The others are dated by the closes "
    "of the total return index from Cboe (1998, 2011) and of the fund SPY (2018, 2025)."
)


def chosen_episodes(history: ReturnHistory, given: EpisodesInput | None) -> dict[str, DateRange]:
    """Return the user's episodes, which must all lie in the run; or else those of `CRISES` that do."""
    if given is None:
        known = {name: _date_range(name, dates) for name, dates in CRISES.items()}
        return {name: days for name, days in known.items() if history.covers(*days) and _has_rows(history, days)}
    given = _read_episodes(Path(given)) if isinstance(given, str | os.PathLike) else given
    if not isinstance(given, Mapping):
        raise InputError('episodes must be a file, or a table such as {"Covid": ("2020-02-20", "2020-03-23")}.')
    episodes = {str(name): _date_range(name, dates) for name, dates in given.items()}
    for name, days in episodes.items():
        episode = f"The episode {name!r} ({days.start:%Y-%m-%d} to {days.end:%Y-%m-%d})"
        if not history.covers(*days):
            raise InputError(
                f"{episode} is not within the run, which covers {history.first_day:%Y-%m-%d} to "
                f"{history.last_day:%Y-%m-%d}. Change its dates, or leave it out."
            )
        if not _has_rows(history, days):
            raise InputError(f"{episode} holds the close of no {history.step} of the run. Make it longer.")
    return episodes


def episode_returns(history: ReturnHistory, episodes: Mapping[str, DateRange]) -> pd.DataFrame:
    """Compound the returns of each episode, and give them as episode x strategy."""
    return _measured(history, episodes, metrics.cumulative_return)


def episode_drawdowns(history: ReturnHistory, episodes: Mapping[str, DateRange]) -> pd.DataFrame:
    """Return the deepest fall within each episode, as episode x strategy. Its starting wealth counts as a peak."""
    return _measured(history, episodes, metrics.max_drawdown)


def _measured(
    history: ReturnHistory, episodes: Mapping[str, DateRange], figure: Callable[[pd.Series], float]
) -> pd.DataFrame:
    rows = [history.returns.loc[start:end].apply(figure).tolist() for start, end in episodes.values()]
    return pd.DataFrame(rows, pd.Index(list(episodes), name="episode"), history.returns.columns, dtype=float)


def _has_rows(history: ReturnHistory, days: DateRange) -> bool:
    return not history.returns.loc[days.start : days.end].empty


def _date_range(name: object, dates: object) -> DateRange:
    """Return the checked dates of one episode."""
    refusal = InputError(
        f"The episode {name!r} has the dates {dates!r}. Give its first day and then its last, each with the year "
        "first, such as 2020-02-20 and 2020-03-23."
    )
    if not isinstance(dates, tuple | list) or len(dates) != 2 or any(day is None for day in dates):
        raise refusal
    try:
        asked = checked_request({"start": dates[0], "end": dates[1]})
    except InputError:
        raise refusal from None
    return DateRange(asked.start, asked.end)


def _read_episodes(path: Path) -> dict[str, list[str]]:
    """Read the dates of each episode from a file with the columns name, start and end. Its header may be left out."""
    from drsr_backtest.readers import read_rows

    rows = read_rows(path)
    if rows and not any(character.isdigit() for entry in rows[0].entries[1:] for character in entry):
        rows = rows[1:]
    if not rows:
        raise InputError(f"{path} lists no episode. Give one on each line: its name, its first day and its last.")
    episodes: dict[str, list[str]] = {}
    for line, (name, *dates) in rows:
        if name in episodes or len(dates) != 2:
            raise InputError(f"{path}, line {line}: give each episode once, as its name, its first day and its last.")
        episodes[name] = dates
    return episodes
