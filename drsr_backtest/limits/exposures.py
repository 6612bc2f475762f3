"""The setting `exposures`: limits on the portfolio's betas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.fit.return_model import betas
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.groups import Range, require_a_side
from drsr_backtest.limits.limit import Situation, WindowLimit
from drsr_backtest.market.sample import RunInfo
from drsr_backtest.models.rows import RowSettings
from drsr_backtest.validation import parse
from drsr_backtest.wording import option


@dataclass(frozen=True, eq=False)
class Exposures(WindowLimit):
    """Limits on betas, by factor.

    Betas on named factors come from the window's rows as they are, so every optimizer has the same. Those on a
    strategy's principal components come from its `rows`.
    """

    ranges: Mapping[str, Range]
    rows: RowSettings

    @classmethod
    def of(cls, tables: Mapping[Any, Any], rows: RowSettings) -> Self:
        """Check the setting, and return its limit."""
        ranges = {str(name): parse(Range, table, f"exposures.{name}") for name, table in tables.items()}
        for name, limits in ranges.items():
            require_a_side(f"exposures.{name}", limits.lower, limits.upper)
        return cls(ranges, rows)

    @property
    def uses_factors(self) -> bool:
        return not self.ranges.keys() <= set(self.rows.own_factors)

    def check(self, run: RunInfo) -> None:
        known = (*run.factors, *self.rows.own_factors)
        for name in self.ranges:
            if name not in known:
                remedy = suggestion(name, known) if known else f"It has none: give some with {option('factors')}."
                raise InputError(f"exposures names {name!r}, which is not a factor of this run. {remedy}")

    def add_to(self, feasible: FeasibleSet, now: Situation) -> FeasibleSet:
        sources = [RowSettings(market_factors=True)] if self.uses_factors else []
        if not self.ranges.keys().isdisjoint(self.rows.own_factors):
            sources.append(self.rows.for_betas)
        # A window with few assets has fewer components, and nothing is exposed to the others.
        found = dict.fromkeys(self.rows.own_factors, np.zeros(len(feasible.assets)))
        for settings in sources:
            rows = settings.rows(now.sample)
            found |= zip(rows.factor_names, betas(rows).T, strict=True)
        for name, limits in self.ranges.items():
            feasible = feasible.adding(*limits.constraints(f"exposures.{name}", found[name]))
        return feasible
