"""Cut an activity statement of Interactive Brokers, whose rows each name their section, to what the account holds."""

import re

from drsr_backtest.readers import Row

_POSITIONS = re.compile(r"(?i)((long|short) )?open positions")
_ALL_CURRENCIES = "Base Currency Summary"


def rows_of_holdings(rows: list[Row]) -> list[Row]:
    """The rows of an activity statement with its final cash, net asset value and open positions; or else all rows."""
    positions = [row for row in rows if _POSITIONS.fullmatch(row[1][0]) and row[1][1:2] in (["Header"], ["Data"])]
    if not positions:
        return rows

    def section(name: str, kind: str, label: str) -> list[Row]:
        """The rows of one section that have this kind and label, without those three fields."""
        wanted = [name, kind, label.casefold()]
        return [Row(n, fields[3:]) for n, fields in rows if [text.casefold() for text in fields[:3]] == wanted]

    base = [fields[0] for _, fields in section("account information", "data", "Base Currency") if fields][:1]
    cash = [row for row in section("cash report", "data", "Ending Cash") if len(row[1]) > 1]
    # An account in several currencies has a row for each, beside their sum in the base currency.
    cash = [row for row in cash if row[1][0] != _ALL_CURRENCIES] or cash
    summary = [
        Row(n, ["Cash balance", amount, *(base if unit == _ALL_CURRENCIES else [unit])])
        for n, (unit, amount, *_) in cash
    ]
    heads = [fields for _, fields in section("net asset value", "header", "Asset Class") if "Current Total" in fields]
    for label, meaning in (("Total", "Account total"), *([] if cash else [("Cash", "Cash balance")])):
        for head, (n, fields) in zip(heads, section("net asset value", "data", label), strict=False):
            summary.append(Row(n, [meaning, *fields[head.index("Current Total") :][:1], *base]))
    return summary + positions
