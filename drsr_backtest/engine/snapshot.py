"""The window after a market's last row. Today's weights, a portfolio's risk, the frontier and the hosts start here."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import InputError
from drsr_backtest.market.sample import Sample
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.window import ROWS_PER_GAP, Window
from drsr_backtest.wording import counted, listed, option


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The window and the holdings for the period after the last row, as a longer backtest would see them.

    Attributes:
        held: the share of wealth in each of the market's assets, whether or not it is in the window.
        columns: the market's columns of the window's assets.
        left: the assets named in `leave`, which are neither traded nor counted.
    """

    timeline: Timeline
    held: Floats
    columns: Indices
    sample: Sample
    left: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        timeline: Timeline,
        held: Floats | None = None,
        *,
        cover_held: bool = False,
        universe: tuple[str, ...] = (),
        left: tuple[str, ...] = (),
    ) -> Self:
        """Take the snapshot. Its window has the assets that a decision may hold, and the others count as sold.

        Args:
            cover_held: the window must also have every asset that is held, as the risk of the holdings needs.
            universe: all the run's assets, where the market holds only a selection of them.
            left: the assets named in `leave`, which no decision may hold.

        Raises:
            InputError: the market is too short, or with `cover_held` a held asset lacks a full window.
            UnsolvableError: no asset is available.
        """
        held, stop = np.zeros(len(timeline.assets)) if held is None else held, len(timeline.dates)
        timeline.require_rows(timeline.settings.training_rows, "a risk" if cover_held else "a decision")
        timeline.require_factors(stop)
        columns = timeline.available(stop)
        if cover_held:
            if len(lacking := np.flatnonzero((held != 0) & ~timeline.has_window(stop))):
                raise _lacking_history(timeline, lacking)
            columns = np.union1d(columns, np.flatnonzero(held))
        if not len(columns):
            raise timeline.no_assets(stop)
        if left and not len(columns := columns[~np.isin(timeline.names(columns), left)]):
            raise InputError(f"{option('leave')} names every asset that could be held. Leave fewer.")
        sample = timeline.sample(stop, columns)
        return cls(timeline, held, columns, replace(sample, universe=universe) if universe else sample, left)

    @property
    def holdings(self) -> Floats:
        """The share of wealth in each of the window's assets."""
        return self.held[self.columns]

    @property
    def held_outside(self) -> tuple[str, ...]:
        """The assets that are held, but are not in the window."""
        outside = np.setdiff1d(np.flatnonzero(self.held), self.columns)
        return self.timeline.names(outside)

    def window(self) -> Window:
        """Return a new window for one strategy. Each has a random generator of its own."""
        return Window(self.sample, self.holdings, self.timeline.settings.seed)

    def notices(self) -> list[Notice]:
        """Return the notices that name the assets which a decision cannot hold now."""
        timeline, notices = self.timeline, []
        members = np.ones(len(timeline.assets), dtype=bool) if timeline.members is None else timeline.members[-1]
        is_wanted = ~np.isin(timeline.assets, self.left)

        def cannot_be_held(names: tuple[str, ...], lack: str) -> str:
            return f"{counted(len(names), 'asset')} ({listed(names)}) cannot be held now, for lack of {lack}."

        if names := timeline.names(np.flatnonzero(is_wanted & members & ~timeline.has_window(len(timeline.dates)))):
            lack = "a full window or of a price in the last row"
            sold = [name for name in self.held_outside if name in names]
            way_out = f" To keep {listed(sold)} untraded, give {option('leave', sold[0])}." if sold else ""
            notices.append(Notice("no-full-window", cannot_be_held(names, lack) + way_out))
        if names := timeline.names(np.flatnonzero(is_wanted & ~members)):
            notices.append(Notice("not-a-member", cannot_be_held(names, f"membership on {timeline.day(-1)}")))
        return notices


def _lacking_history(timeline: Timeline, columns: Indices) -> InputError:
    """Return the error for held assets without a full window. It says why, and which window would serve."""
    settings, rows = timeline.settings, len(timeline.dates)
    causes, longest = [], rows
    for column, name in zip(columns.tolist(), timeline.names(columns), strict=True):
        known = np.arange(rows) if timeline.missing is None else np.flatnonzero(~timeline.missing[:, column])
        history = rows - int(known[0]) if len(known) else 0
        if not len(known) or known[-1] < rows - 1:
            cause, history = f"has no price after {timeline.day(known[-1])}" if len(known) else "has no price", 0
        elif timeline.returns[:, column].min() <= -1:
            cause, history = "has lost everything", 0
        elif history < (rows if settings.expanding else settings.training_rows):
            cause = f"has only {counted(history, 'row')}, from {timeline.day(known[0])}"
        else:
            cause, history = f"lacks a price in the window's first row, or in over 1 in {ROWS_PER_GAP}", 0
        causes.append(f"{name} {cause}")
        longest = min(longest, history - settings.factor_lag)
    window = "an expanding window" if settings.expanding else f"a window of {settings.window} rows"
    shorter = f"Set {option('window')} to at most {longest}, give" if longest > 0 and not settings.expanding else "Give"
    return InputError(
        f"The risk needs the history of every holding over {window}, but {listed(causes)}. {shorter} fuller data, "
        f"or move the holding's weight to an asset that is like it. To measure the risk without it, give "
        f"{option('leave', timeline.names(columns)[0])}."
    )
