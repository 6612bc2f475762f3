"""What the user or the broker states of an account, before it is valued at our prices."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from drsr_backtest.account.statements.line import Line, of_kind
from drsr_backtest.account.statements.signs import currencies_of, is_sign
from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.wording import option

# Weights copied from a statement are rounded, so their sum may pass 1 by this much.
ROUNDING = 0.02
_COLUMNS = ("kind", "label", "asset", "quantity", "price", "value", "weight", "remark", "currency")


@dataclass(frozen=True)
class Statement:
    """The lines of a holdings file, or of holdings that were given in Python.

    Attributes:
        lines: every line, with what it was taken for.
        sizes: which of "quantity", "value" and "weight" every position states in a way that can be used.
        given_cash: the money that the user gave beside the lines, or None if none was given.
        path: the file, if there is one.
        doubts: why the amounts are too uncertain to trade on, each with its remedy.
        faults: why some columns are not used.
    """

    lines: tuple[Line, ...] = ()
    sizes: frozenset[str] = frozenset()
    given_cash: tuple[Line, ...] | None = None
    path: Path | None = None
    doubts: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()

    @property
    def positions(self) -> list[Line]:
        """The lines that hold an asset of the data. Several may hold the same one."""
        return of_kind(self.lines, "position")

    @property
    def left(self) -> list[Line]:
        """The lines that the user named in `leave`."""
        return of_kind(self.lines, "left")

    @property
    def cash(self) -> list[Line]:
        """The lines of cash, with the given cash. A statement of weights alone has none."""
        return [*of_kind(self.lines, "cash"), *(self.given_cash or ())] if self.has_amounts else []

    @property
    def has_amounts(self) -> bool:
        """Whether the positions are stated in shares or money."""
        return not self.sizes.isdisjoint({"quantity", "value"})

    @property
    def has_cash(self) -> bool:
        """Whether the cash is known, even if it is 0."""
        return bool(self.cash) or self.given_cash is not None

    @property
    def currencies(self) -> list[str]:
        """The currencies that the amounts of the positions and of the cash name, in the order of the lines.

        One shared sign, such as $, names none. Of several signs, each names its most likely currency.
        """
        named = [line.currency for line in [*self.positions, *self.cash] if line.currency and abs(line.worth) > 0]
        if len({currency for currency in named if is_sign(currency)}) == 1:
            named = [currency for currency in named if not is_sign(currency)]
        return list(dict.fromkeys(currencies_of(code)[0] if is_sign(code) else code for code in named))

    @property
    def left_weight(self) -> float:
        """The sum of the weights that the lines which are left state."""
        return math.fsum(line.weight for line in self.left if not math.isnan(line.weight))

    def weights(self, assets: Sequence[str]) -> Floats:
        """Return the written weight of each asset, as a share of the wealth without the lines that are left."""
        if self.left_weight >= 1:
            raise InputError(f"The lines in {option('leave')} are all of the wealth, so nothing remains. Leave fewer.")
        return self.by_asset(lambda line: line.weight, assets) / (1 - self.left_weight)

    def by_asset(self, size: Callable[[Line], float], assets: Sequence[str]) -> Floats:
        """Add up a figure over the lines of each asset, as for several lots or accounts."""
        sums = dict.fromkeys(assets, 0.0)
        for line in self.positions:
            sums[line.asset] += size(line)
        return np.array(list(sums.values()))

    def table(self, *, with_given_cash: bool = False) -> pd.DataFrame:
        """Return what each line was taken for, by its number. Its figures are in its own currency."""
        lines = [*self.lines, *(self.given_cash or ())] if with_given_cash else self.lines
        rows = [vars(line) | {"value": line.worth, "currency": line.currency or ""} for line in lines]
        return pd.DataFrame(rows, columns=["number", *_COLUMNS]).set_index("number").rename_axis("line")
