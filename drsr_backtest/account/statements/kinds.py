"""Tell whether each line with a figure is a position, cash, a total or a note."""

import math
import re
from collections.abc import Sequence

from drsr_backtest.account.statements.columns import SIZES
from drsr_backtest.account.statements.labels import cash_kind, is_no_wealth
from drsr_backtest.account.statements.lines import Line
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.quotation import is_coin, local_ticker
from drsr_backtest.market.spellings import NameMatcher, fold
from drsr_backtest.readers import is_total, looks_like_date

# A statement rounds each amount to a cent, and may round each weight to a few digits.
_CENT, _DIGITS = 0.01, 1e-4


def adds_up(total: float, parts: Sequence[float], rounding: float = _CENT) -> bool:
    """Whether a figure is the sum of others, up to their rounding."""
    return abs(total - sum(parts)) <= _DIGITS * abs(total) + rounding * (len(parts) + 1) / 2


def classify(lines: list[Line], assets: NameMatcher) -> None:
    """Set the kind of each line, and the asset of each position. A position that is not in the data is an error."""
    listings = [(ticker, asset) for asset in assets.names if (ticker := local_ticker(asset))]
    tickers = [ticker for ticker, _ in listings]
    local = NameMatcher([], {ticker: asset for ticker, asset in listings if tickers.count(ticker) == 1})
    summaries = {line.label for line in lines if fold(line.fields.get("detail", "")) == "summary"}
    for position, line in enumerate(lines):
        asset = assets.find(line.label) if line.header else None
        if fold(line.fields.get("detail", "")) == "lot" and line.label in summaries:
            line.remark = "a lot of a position that has its own line"
        elif _is_cash(line, asset):
            line.kind = "cash"
        elif _is_total(line, asset, lines[:position]):
            line.kind = "total"
        elif asset:
            line.kind, line.asset = "position", asset
        elif (listing := local.find(line.label)) and _is_listing(line, listing):
            line.kind, line.asset, line.remark = "position", listing, f"taken as {listing}"
        elif is_no_wealth(line.label):
            line.remark = "no part of the wealth"
        elif not re.search("[1-9]", "".join(line.fields.get(role, "") for role in SIZES)):
            line.remark = "closed"
        elif not line.label or looks_like_date(line.label):
            raise InputError(
                f"line {line.number} names no asset. Fill it in, or remove the line if others include its amount."
            )
        else:
            raise InputError(
                f"line {line.number} names {line.label!r}, which is not in the data. "
                f"{suggestion(line.label, assets.names)} Add it to the data, or remove that line to leave it out of "
                "the wealth. Name money 'Cash' or 'Margin loan'."
            )


def _is_listing(line: Line, listing: str) -> bool:
    """Another security can have the same ticker. The check of a line's price tells it apart, as does a head "Coin"."""
    head = fold(line.header.name("asset")) if line.header else ""
    return not math.isnan(line.quantity * line.worth) or (is_coin(listing) and head in ("coin", "currency"))


def _is_cash(line: Line, asset: str | None) -> bool:
    kind, description = cash_kind(line.label), cash_kind(line.fields.get("description", ""))
    unit_value = line.value / line.quantity if line.quantity and math.isnan(line.price) else line.price
    is_at_par, is_priced = math.isclose(unit_value, 1, rel_tol=_CENT), not math.isnan(unit_value)
    if asset is None:
        if kind and (kind != "fund" or not is_priced or is_at_par):
            return True
        # A fund that is known by its name alone need not have a price of 1, so its value must be given.
        has_value = not math.isnan(line.worth) or math.isnan(line.quantity)
        return (description is not None or (kind is not None and " " in line.label)) and has_value
    # CASH and USD are tickers too, but a line of cash counts no shares, or counts them at a price of 1.
    if kind is None or kind == "fund":
        return False
    if "quantity" in line.fields and not re.search(r"\d", line.fields["quantity"]):
        return True
    if asset.isupper() and line.label != asset and not is_priced:
        raise InputError(f"line {line.number} may be cash or the asset {asset}. Write {asset}, or Cash balance.")
    return asset.isupper() and line.label != asset and is_at_par


def _is_total(line: Line, asset: str | None, above: list[Line]) -> bool:
    """A label that could be a ticker or a company, such as SUM or Total, makes a total only if the figures fit."""
    if line.header is None:
        return True
    is_subtotal = any(fold(line.label) == fold(f"{part.label} total") for part in above[-1:])
    if line.label and not is_subtotal and not is_total(line.label.lower()):
        return False
    is_plain = (is_subtotal or is_total(line.label)) and line.label != asset
    if is_plain and math.isnan(line.quantity):
        return True
    parts = [part for part in above if part.kind in ("position", "cash")]
    runs = (group[start:] for group in (parts, [part for part in parts if part.asset]) for start in range(len(group)))
    fits = any(_sums_up(line, run) for run in runs if is_plain or len(run) > 1)
    if not is_plain:
        line.remark = "the sum of the lines above" * (fits and math.isnan(line.price))
        return bool(line.remark)
    if fits:
        return True
    if line.label.isalpha():
        return False
    if math.isnan(line.value):  # A footer such as "Total value:" does not keep to the columns.
        line.quantity, line.value = math.nan, line.quantity
    return True


def _sums_up(total: Line, parts: list[Line]) -> bool:
    """Whether every figure of a line is the sum of those of the parts."""
    given = {role: figure for role in SIZES if not math.isnan(figure := getattr(total, role))}
    figures = {role: [getattr(part, role) for part in parts] for role in given}
    return bool(given) and all(
        adds_up(abs(figure), [abs(sum(x for x in figures[role] if not math.isnan(x)))], _DIGITS * len(parts))
        for role, figure in given.items()
    )
