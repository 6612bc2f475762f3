"""Read the columns that may change a line's sign or its meaning. An entry that is not understood stops the file."""

import math
import re

from drsr_backtest.account.statements.columns import Header, leaving
from drsr_backtest.account.statements.line import Line
from drsr_backtest.account.statements.words import has_part, has_word, is_zero, joined, phrases
from drsr_backtest.errors import InputError
from drsr_backtest.market.quotation import unit_in
from drsr_backtest.market.spellings import fold
from drsr_backtest.readers import normalised
from drsr_backtest.wording import quoted

_ROUNDED = 1.01  # the most by which a value passes the quantity at a rounded price
# The names of columns.
_SIDE = phrases("|position", "side|direction|sign") | phrases("trans|transaction|order|trade|activity", "code|type")
_SIDE |= phrases("long short|ls|action|buy sell|bs|dr cr|cr dr|transaction")
_TYPE = phrases("|position|holding|record|line|entry", "typ|type|kind")
_CLASS = phrases("security|asset|instrument|product|investment|sec", "type|class|category")
_UNDERSTOOD = _SIDE | _TYPE | _CLASS
_CONTRACT = phrases("put call|call put|right|strike|strike price|expiry|expiration|expiration date")
_CLOSING = phrases("close|closed|closing", "date") | phrases("sale|sell|selling|exit", "date|price")
_CLOSING |= phrases("date|price|shares|units|qty|quantity", "closed|sold") | phrases("|sale|net", "proceeds")
_IS_SHORT, _IS_LONG = phrases("|is|qty|quantity", "short", "|qty|quantity|shares"), phrases("|is", "long")
_SET_ASIDE = phrases("pledged|lent|locked|frozen|staked|in order|in orders|unvested|t1")
# Parts of the names of columns. The first count shares, unless one of the second shows that these are not held.
_COUNTS = "shares|units|qty|quantity"
_OTHER_COUNTS = "target|model|desired|prev|change|term|outstanding|avail|sellable|tobuy|tosell"
# Long, short, buy and sell mean other things in these.
_NO_SIDE = "term|period|rating|recommendation|consensus|analyst|opinion|gain"
# The entries of such columns.
_LONG = {"long", "l", "+", "+1", "1", "deposit", "credit", "cr"}
_NEGATIVE = {"-", "-1", "withdraw", "withdrawal", "debit", "dr", "sell short", "sold short", "short"}
_NEGATIVE |= {"short position", "short stock", "short sale", "short equity"}
_BOUGHT = phrases("|you|market|limit|stop", "buy|bought|bot|b")
_SOLD = re.compile(r"((you|market|limit|stop) )?(sell|sold|sld|sale|verkauf|verkoop|vente|venta)\b.*")
_MAY_BE_SHORT = re.compile(r"\b(short|shrt|sht|leerverkauf)\b(?!.(term|duration))")
_ENDED = {"closed", "canceled", "cancelled", "expired"}
_SHORT_TITLES = phrases("short|shorts", "|position|positions|stock|stocks|equity|equities|holdings|sales")
_DERIVATIVES = (
    "opt|option|options|call|calls|put|puts|fut|future|futures|fop|cfd|cfds|war|warrant|warrants|swap|swaps|forward"
    "|forwards"
)
_HOLDINGS = (
    "cash|margin|stock|stocks|stk|share|shares|equity|equities|etf|etfs|etc|etcs|etn|etns|etp|etps|fund|funds|adr|reit"
    "|trust|bond|bonds|fixed income|crypto|cryptos|cryptocurrency|cryptocurrencies|cryptoasset|money market|currency"
    "|position|holding|security|common|ordinary|preferred|aktie|aktien|fonds"
)


def derivative_entry(line: Line) -> str:
    """The entry which shows that a line is an option, a future or the like. It is empty for any other line."""
    description = fold(line.fields.get("description", ""))
    is_fund = has_word(description, "etf|fund|covered|write|income")
    if has_word(description, "call|put") and any(map(str.isdigit, description)) and not is_fund:
        return description
    for name, entry in _unread_entries(line):
        word = normalised(name)
        is_contract = word in _CONTRACT and joined(entry).strip("0") not in ("", "na")
        if is_contract or (word in _TYPE | _CLASS and has_word(entry, _DERIVATIVES)):
            return fold(entry)
    return ""


def _unread_entries(line: Line) -> list[tuple[str, str]]:
    """The name and the entry of each column that has no role."""
    if line.header is None:
        return []
    pairs = enumerate(zip(line.header.names, line.row, strict=False))
    return [pair for column, pair in pairs if column not in line.header.columns.values()]


def side_of(line: Line, header: Header, is_signed: bool) -> str:
    """The side that a line's columns state: "short", "long", "bought", "deposit" or nothing.

    `is_signed` says that its figures are negative.
    """
    found = set()
    if line.kind == "position" and (entry := derivative_entry(line)):
        pattern = entry if " " in entry or entry.isalpha() else f"line {line.number}"
        raise InputError(f"line {line.number} is a derivative ({entry}), and not {line.asset}. {leaving(pattern)}")
    if line.kind == "position" and not is_signed and joined(line.title) in _SHORT_TITLES:
        raise InputError(f"line {line.number} stands under {line.title!r}, but has no sign. Make each short negative.")
    count = f"{header.name('quantity')} {line.fields.get('quantity', '')}"
    is_money = "$" in count or unit_in(count)
    if line.kind == "position" and is_money and header.columns["quantity"] not in header.chosen:
        raise InputError(
            f"line {line.number} has money in place of a number of shares. If the column holds values, give "
            f"{header.advice(value=header.name('quantity'))}."
        )
    for column, (name, entry) in enumerate(zip(header.names, line.row, strict=False)):
        is_side = column == header.columns.get("side")
        if entry.strip("- ") and (is_side or column not in header.columns.values()):
            side = _meaning("side" if is_side else normalised(name), fold(entry), line, is_signed)
            if side is None:
                raise InputError(
                    f"line {line.number} has {quoted(entry)} in the column {quoted(name)}, which may change what the "
                    "line means. Give each position as it is held now, without trades. For a side, write long or short "
                    f"there, with {header.advice(side=name)}. If the column changes nothing, give "
                    f"{header.advice(note=name)}."
                )
            found.add(side)
    if "long" in found and (is_signed or "short" in found):
        raise InputError(f"line {line.number} is marked as long, but is also short or negative. Correct it.")
    return next((side for side in ("short", "bought", "deposit", "long") if side in found), "")


def _meaning(column: str, entry: str, line: Line, is_signed: bool) -> str | None:
    """The side that an entry states, as `side_of` names it. It is None if the entry is not understood."""
    if line.is_empty and (entry in _ENDED or _SOLD.fullmatch(entry) or _is_about_closing(column)):
        return ""
    if column not in _UNDERSTOOD:
        counts_shares = column in _SET_ASIDE or (has_part(column, _COUNTS) and not has_part(column, _OTHER_COUNTS))
        is_apart = counts_shares and not is_zero(entry) and _may_lack_shares(line, entry)
        return None if is_apart or _hides_meaning(column, entry, is_signed) else ""
    if entry in _NEGATIVE or (entry == "s" and column in ("side", "longshort", "ls")):
        return "short"
    if _SOLD.fullmatch(entry):
        raise InputError(f"line {line.number} is a sale, so the file lists trades. Export the positions.")
    if entry in _LONG:
        return "long" if line.kind == "position" else "deposit" * (entry == "deposit")
    if joined(entry) in _BOUGHT:
        return "bought"
    if _MAY_BE_SHORT.search(entry):
        return "" if is_signed else None
    return "" if column in _CLASS or entry == "n/a" or (column in _TYPE and has_word(entry, _HOLDINGS)) else None


def _is_about_closing(column: str) -> bool:
    """Whether a column's name is about the sale or the closing of a position."""
    return column in _CLOSING or column.startswith("sold")


def _may_lack_shares(line: Line, count: str) -> bool:
    """Whether another count of shares may have to be added to a line's quantity, as far as its value shows."""
    is_worth_more = abs(line.value) > _ROUNDED * abs(line.quantity * line.price)
    return count != line.fields.get("quantity") and (math.isnan(line.value) or is_worth_more)


def _hides_meaning(column: str, entry: str, is_signed: bool) -> bool:
    """Whether a column of any other name says that a position has ended, or has a sign that its figures lack."""
    if entry in _ENDED or (_is_about_closing(column) and not is_zero(entry)):
        return True
    if is_signed or has_part(column, _NO_SIDE):
        return False
    if column in _IS_SHORT:
        return entry in ("y", "yes", "true", "x") or not is_zero(entry)
    if column in _IS_LONG:
        return entry in ("n", "no", "false", "0")
    return entry == "s" or (len(entry) > 2 and (entry in _NEGATIVE or _SOLD.fullmatch(entry) is not None))


def is_understood(column: str) -> bool:
    """Whether every entry of a column of this name is either understood or refused, or changes nothing."""
    return normalised(column) in _UNDERSTOOD or has_part(normalised(column), _NO_SIDE)
