"""One line of a statement, with its figures and what it was taken for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from drsr_backtest.account.statements.columns import SIZES, Header
from drsr_backtest.account.statements.labels import CashKind
from drsr_backtest.account.statements.words import is_zero

Kind = Literal["position", "cash", "left", "total", "note"]


@dataclass(eq=False)
class Line:
    """A line of a holdings file, or one figure of a summary. The steps of reading fill it in.

    Attributes:
        number: its line in the file, or 0 for a holding that was given in Python.
        label: the text that names it, such as a ticker or "Cash".
        row: all its fields.
        header: the header of its table, or None outside of a table.
        fields: its text by the role of the column. It is empty for a line that has no figure.
        title: the last line of one field above it.
        kind: what it was taken for. "left" is a line that the user named in `leave`.
        cash_kind: which kind of cash it is, if any.
        asset: its asset's name in the data, if it has one.
        quantity, price, value, weight: as the file states them, with a short position's sign. NaN if it has none.
        currency, price_currency: the currencies of its value and of its price, where the file names them. A sign
            that several currencies share, such as $, stays a sign.
        remark: why it was taken for this kind, where that is not plain.
    """

    number: int
    label: str
    row: list[str] = field(default_factory=list)
    header: Header | None = None
    fields: dict[str, str] = field(default_factory=dict)
    title: str = ""
    kind: Kind = "note"
    cash_kind: CashKind | None = None
    asset: str = ""
    quantity: float = math.nan
    price: float = math.nan
    value: float = math.nan
    weight: float = math.nan
    currency: str | None = None
    price_currency: str | None = None
    remark: str = ""

    @property
    def is_part(self) -> bool:
        """Whether the statement's totals include this line: it is a position, cash, or left out by the user."""
        return self.kind in ("position", "cash", "left")

    @property
    def is_empty(self) -> bool:
        """Whether its quantity, its value and its weight are all 0 or missing, as those of a closed position are."""
        return is_zero("".join(self.fields.get(role, "") for role in SIZES))

    @property
    def worth(self) -> float:
        """Its value, or else its quantity at its price, in its own currency. A unit of cash has the price 1."""
        if self.kind == "cash" and not abs(self.value) > 0 and abs(self.quantity) > 0:
            return self.quantity * (self.price if self.price > 0 else 1.0)
        if self.kind == "cash" and self.quantity == 0 and math.isnan(self.value):
            return 0.0
        return self.quantity * self.price if math.isnan(self.value) else self.value


def of_kind(lines: Iterable[Line], *kinds: Kind) -> list[Line]:
    """The lines of these kinds, in their order."""
    return [line for line in lines if line.kind in kinds]


def worth_of(lines: list[Line]) -> float:
    """The sum of what the lines are worth, as the file writes it. No currency is converted."""
    return sum(line.worth for line in lines)
