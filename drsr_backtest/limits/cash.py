"""The settings `min_cash` and `max_cash`."""

from dataclasses import dataclass

from drsr_backtest.errors import InputError
from drsr_backtest.limits.constraint import LOWER, UPPER, CashBound
from drsr_backtest.limits.feasible_set import LEAST_CASH, MOST_CASH, FeasibleSet
from drsr_backtest.limits.limit import FixedLimit


@dataclass(frozen=True, eq=False)
class Cash(FixedLimit):
    """The least and the greatest share of wealth in cash. Negative cash is borrowed."""

    least: float
    most: float

    def __post_init__(self) -> None:
        for key, share in (("min_cash", self.least), ("max_cash", self.most)):
            if not LEAST_CASH <= share <= MOST_CASH:
                raise InputError(
                    f"{key} is {share:g}, and must lie between {LEAST_CASH:g} and {MOST_CASH:g}. Is it in percent? "
                    "It is a share of wealth: 0.1 is 10%, and -0.3 borrows 30%."
                )
        if self.least > self.most:
            raise InputError(
                f"min_cash is {self.least:g}, which is above max_cash of {self.most:g}. Both are 0 by default, so "
                "give both. Equal values fix the share of cash."
            )

    def add_to(self, feasible: FeasibleSet, universe: tuple[str, ...]) -> FeasibleSet:
        return feasible.adding(
            CashBound("min_cash", self.least, LOWER, is_default=not self.least),
            CashBound("max_cash", self.most, UPPER, is_default=not self.most),
        )
