"""Tell whether each line with a figure is a position, cash, a total or a note."""

import math

from drsr_backtest.account.statements.columns import SIZES, leaving
from drsr_backtest.account.statements.figures import adds_up
from drsr_backtest.account.statements.labels import (
    CashKind,
    cash_kind,
    is_money_market_fund,
    is_no_wealth,
    is_subtotal,
    names_money_fund,
    speaks_of_credit,
)
from drsr_backtest.account.statements.line import Line, of_kind
from drsr_backtest.account.statements.lots import find_lots
from drsr_backtest.account.statements.sides import derivative_entry
from drsr_backtest.account.statements.subtotals import mark_subtotals
from drsr_backtest.account.statements.sums import summed_groups
from drsr_backtest.account.statements.words import has_word
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.quotation import CURRENCIES, is_coin, local_ticker
from drsr_backtest.market.spellings import NameMatcher, fold
from drsr_backtest.readers import is_total, looks_like_date

# A line with one of these words can have a value of 0, and still carry risk.
_UNFUNDED = "fut|future|futures|forward|swap|cfd"
_CENT = 0.01
_NO_WEALTH = "no part of the wealth"
LOT, WORTHLESS, AT_PAR = "a lot of a position that has its own line", "worth nothing", "no ticker, and a price of 1"


def classify(lines: list[Line], assets: NameMatcher) -> None:
    """Set the kind of each line, and the asset of each position.

    Raises:
        InputError: a line has an amount, and is neither an asset of the data, nor known to be cash or a total.
    """
    listings = [(ticker, asset) for asset in assets.names if (ticker := local_ticker(asset))]
    tickers = [ticker for ticker, _ in listings]
    local = NameMatcher([], {ticker: asset for ticker, asset in listings if tickers.count(ticker) == 1})
    summaries = {line.label for line in lines if fold(line.fields.get("detail", "")) == "summary"}
    runs = list(find_lots(lines))
    lots = {lot for run in runs if run.are_marked for lot in run.lines}
    unknown = []
    for place, line in enumerate(lines):
        asset = assets.find(line.label) if line.header else None
        if line in lots or (fold(line.fields.get("detail", "")) == "lot" and line.label in summaries):
            line.kind, line.remark = "note", LOT
        elif line.kind == "left":
            line.asset = asset or local.find(line.label) or ""
        elif kind := _cash_kind(line, asset):
            _mark_cash(line, kind)
        elif _is_total(line, asset, lines[:place]):
            line.kind = "total"
        elif derivative_entry(line) and is_worthless(line):
            line.remark = WORTHLESS
        elif asset:
            line.kind, line.asset = "position", asset
        elif (listing := local.find(line.label)) and _is_listing(line, listing):
            line.kind, line.asset, line.remark = "position", listing, f"taken as {listing}"
        elif is_no_wealth(line.label):
            line.remark = _NO_WEALTH
        elif line.is_empty:
            line.remark = "closed"
        elif is_worthless(line):
            line.remark = WORTHLESS
        elif _is_money_without_ticker(line):
            line.kind, line.cash_kind, line.remark = "cash", "fund", AT_PAR
        else:
            unknown.append(line)
    mark_subtotals(lines, [*unknown, *filter(names_only_a_currency, of_kind(lines, "cash"))])
    # A total settles what the lines themselves leave open.
    unmarked = [lot for run in runs if not run.are_marked for lot in run.lines]
    unvalued = [
        line for line in unknown if math.isnan(line.worth) and "value" in line.fields and not _is_unfunded(line)
    ]
    if (unmarked or unvalued) and _is_confirmed_without(unmarked, lines):
        for line in unmarked + unvalued:
            line.kind, line.asset, line.remark = "note", "", LOT if line in unmarked else WORTHLESS
    for line in unknown:
        if not line.remark:
            raise _unknown_line(line, assets)


def _mark_cash(line: Line, kind: CashKind) -> None:
    """Make a line cash. Under a plain label, such as Cash or EUR, its description may show a loan or a credit limit."""
    description = line.fields.get("description", "") if kind == "balance" else ""
    if is_no_wealth(description):
        line.remark = _NO_WEALTH
    else:
        described = cash_kind(description)
        line.kind, line.cash_kind = "cash", described if described in ("loan", "available") else kind


def names_only_a_currency(line: Line) -> bool:
    """Whether a line of a table has an amount and a currency, but no name, no count and no word for cash."""
    has_name = any(line.fields.get(role, "").strip("-") for role in ("asset", "description"))
    says_cash = any(cash_kind(text) for text in [*line.row, line.title] if text != line.label)
    is_currency = line.header is not None and line.label.upper() in CURRENCIES
    return is_currency and math.isnan(line.quantity) and not has_name and not says_cash


def is_described_as_no_cash(line: Line) -> bool:
    """Whether a line's description speaks of a contract such as a forward, or of credit beside a positive amount."""
    description = line.fields.get("description", "")
    if line.cash_kind != "balance" or cash_kind(description):
        return False
    # An account's type may well be "Margin".
    is_credit = line.worth > 0 and speaks_of_credit(fold(description).replace("margin", ""))
    return is_credit or has_word(description, "forward|swap")


def _unknown_line(line: Line, assets: NameMatcher) -> InputError:
    """The error for a line that is no asset, no cash and no total, with the ways to mend it."""
    if not line.label or looks_like_date(line.label):
        return InputError(
            f"line {line.number} names no asset, and is no lot that adds up to the position beside it. Fill it in, or "
            f"remove the line if others include its amount. {leaving(f'line {line.number}')}"
        )
    may_be_idle = "Remove it if it is a subtotal or a credit limit. " * math.isnan(line.quantity)
    return InputError(
        f"line {line.number} names {line.label!r}, which is not in the data. "
        f"{suggestion(line.label, assets.names)} Add it to the data, or name money 'Cash' or 'Margin loan'. "
        f"{may_be_idle}{leaving(line.label)}"
    )


def _is_confirmed_without(excluded: list[Line], lines: list[Line]) -> bool:
    """Whether a total is the sum of the other positions, with or without the cash."""
    groups = summed_groups([line for line in lines if line.is_part and line not in excluded])
    totals = [line.value for line in lines if line.kind == "total" and not is_subtotal(line.label)]
    return any(adds_up(total, [line.worth for line in group]) for total in totals for group in groups if group)


def is_worthless(line: Line) -> bool:
    """Whether a line's own figures make it worth less than a cent, as those of an expired option do."""
    amounts = [abs(amount) for amount in (line.value, line.quantity * line.price) if not math.isnan(amount)]
    is_nothing = bool(amounts) and max(amounts) < _CENT and not abs(line.weight) > 0
    return line.is_empty or (is_nothing and not _is_unfunded(line))


def _is_unfunded(line: Line) -> bool:
    """Whether a line is a future or the like, which carries risk even when it is worth nothing."""
    return has_word(" ".join(line.row), _UNFUNDED)


def _is_money_without_ticker(line: Line) -> bool:
    """Whether a line has no ticker and a price of exactly 1, as a money-market fund that is not listed has."""
    has_ticker = fold(line.fields.get("asset", "")).strip("-") not in ("", "n/a")
    is_at_par = abs(line.worth - line.quantity) < _CENT and (line.price == 1 or math.isnan(line.price))
    # An account's type may well be "Margin".
    is_credit = any(speaks_of_credit(text) for text in line.row if fold(text) != "margin")
    return is_at_par and not has_ticker and not is_credit and not derivative_entry(line)


def _is_listing(line: Line, listing: str) -> bool:
    """Whether a ticker without its suffix may stand for a listing of the data, as BARC does for BARC.L.

    Another security can have the same ticker, so the line needs a price that we can check, or must be that of a coin.
    """
    head = fold(line.header.name("asset")) if line.header else ""
    return not math.isnan(line.quantity * line.worth) or (is_coin(listing) and head in ("coin", "currency"))


def _cash_kind(line: Line, asset: str | None) -> CashKind | None:
    """The kind of cash that a line is, by its label or its description, if its price does not speak against that."""
    kind, description = cash_kind(line.label), line.fields.get("description", "")
    price = line.value / line.quantity if line.quantity and math.isnan(line.price) else line.price
    is_at_par, is_priced = math.isclose(price, 1, rel_tol=_CENT), not math.isnan(price)
    if asset is None:
        if kind and kind != "fund":
            return kind
        if is_at_par or (kind and not is_priced):
            names = (line.label, description)
            return kind or cash_kind(description) or ("fund" if any(map(names_money_fund, names)) else None)
        if abs(line.quantity) > 0 and line.quantity != line.value:  # shares at another price, which must be sold first
            return None
        return cash_kind(description) or ("fund" if any(map(is_money_market_fund, (line.label, description))) else None)
    # CASH and USD are tickers too, but a line of cash counts no shares, or counts them at a price of 1.
    if kind is None or kind == "fund":
        return None
    if "quantity" in line.fields and not any(map(str.isdigit, line.fields["quantity"])):
        return kind
    if asset.isupper() and line.label != asset and not is_priced:
        raise InputError(f"line {line.number} may be cash or the asset {asset}. Write {asset}, or Cash balance.")
    return kind if asset.isupper() and line.label != asset and is_at_par else None


def _is_total(line: Line, asset: str | None, above: list[Line]) -> bool:
    """Whether a line is a total. If its label could be a ticker or a company, as SUM can, its figures must add up."""
    if line.header is None:
        return True
    is_of_part = is_subtotal(line.label) or any(fold(line.label) == fold(f"{part.label} total") for part in above[-1:])
    if line.label and not is_of_part and not is_total(line.label.lower()):
        return False
    is_plain = (is_of_part or is_total(line.label)) and line.label != asset
    if is_plain and math.isnan(line.quantity):
        return True
    parts = [part for part in above if part.is_part]
    runs = (group[start:] for group in (parts, of_kind(parts, "position", "left")) for start in range(len(group)))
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
        adds_up(abs(figure), [abs(sum(x for x in figures[role] if not math.isnan(x)))], 1e-4 * len(parts))
        for role, figure in given.items()
    )
