"""Columns that may change a line's sign or its meaning. Each of their entries is understood, or the file is refused."""

import math
import re

from drsr_backtest.account.statements.columns import Header
from drsr_backtest.account.statements.lines import Line
from drsr_backtest.errors import InputError
from drsr_backtest.market.quotation import unit_in
from drsr_backtest.market.spellings import fold
from drsr_backtest.readers import normalised
from drsr_backtest.wording import quoted

_ROUNDED = 1.01  # the most by which a value passes the quantity at a rounded price
# The names of columns.
_SIDE = re.compile(
    r"(position)?(side|direction|sign)|longshort|ls|action|buysell|bs|drcr|crdr|(trans(action)?|order|trade|activity)(code|type)|transaction"
)
_TYPE = re.compile(r"(position|holding|record|line|entry)?(type?|kind)")
_CLASS = re.compile(r"(security|asset|instrument|product|investment|sec)(type|class|category)")
_CONTRACT = re.compile(r"putcall|callput|right|strike(price)?|expiry|expiration(date)?")
_CLOSING = re.compile(
    r"(close|closed|closing)date|(sale|sell|selling|exit)(date|price)|(date|price|shares|units|qty|quantity)(closed|sold)"
    r"|sold.*|(sale|net)?proceeds"
)
# A quantity may or may not include the shares in these.
_SET_ASIDE = re.compile(
    r"(?!.*(target|model|desired|prev|change|term|outstanding|avail|sellable|tobuy|tosell)).*(shares|units|qty|quantity).*"
    r"|pledged|lent|locked|frozen|staked|inorders?|unvested|t1"
)
# Long, short, buy and sell mean other things in these.
_NO_SIDE = re.compile(r".*(term|period|rating|recommendation|consensus|analyst|opinion|gain).*")
# Their entries.
_LONG = re.compile(r"long|l|\+1?|1|deposit|credit|cr")
_NEGATIVE = re.compile(r"short( (position|stock|sale|equity))?|(sell|sold) short|-1?|withdraw(al)?|debit|dr")
_BOUGHT = re.compile(r"((you|market|limit|stop) )?(buy|bought|bot|b)")
_SOLD = re.compile(r"((you|market|limit|stop) )?(sell|sold|sld|sale|verkauf|verkoop|vente|venta)\b.*")
_MAY_BE_SHORT = re.compile(r"\b(short|shrt|sht|leerverkauf)\b(?!.(term|duration))")
_DERIVATIVE = re.compile(r"\b(opt|options?|calls?|puts?|fut|futures?|fop|cfds?|war|warrants?|swaps?|forwards?)\b")
_OPTION = re.compile(r"(?!.*\b(etf|fund|covered|write|income)\b)(?=.*\d).*\b(call|put)\b.*")
_SHORT_TITLE = re.compile(r"shorts?( (positions?|stocks?|equit(y|ies)|holdings|sales))?:?")
_ENDED = re.compile(r"closed|cancell?ed|expired")
_YES, _NO = re.compile(r"y|yes|true|x|.*[1-9].*"), re.compile(r"n|no|false|0")
_HOLDING = re.compile(
    r"\b(cash|margin|stocks?|stk|shares?|equit(y|ies)|et[fcnp]s?|funds?|adr|reit|trust|bonds?|fixed income|crypto\w*"
    r"|money market|currency|position|holding|security|common|ordinary|preferred|aktien?|fonds)\b"
)


def derivative_entry(line: Line) -> str:
    """The entry which shows that a line is an option, a future or the like. It is empty for any other line."""
    if _OPTION.fullmatch(description := fold(line.fields.get("description", ""))):
        return description
    for column, (name, text) in enumerate(zip(line.header.names if line.header else (), line.row, strict=False)):
        if line.header and column not in line.header.columns.values():
            word, entry = normalised(name), fold(text)
            is_contract = _CONTRACT.fullmatch(word) and re.search("[a-z1-9]", entry) and entry != "n/a"
            if is_contract or ((_TYPE.fullmatch(word) or _CLASS.fullmatch(word)) and _DERIVATIVE.search(entry)):
                return entry
    return ""


def side_of(line: Line, header: Header, is_signed: bool) -> str:
    """What a line's columns say of it: "short", "long", "bought", "deposit" or nothing.

    `is_signed` says that its figures are negative.
    """
    found = set()
    if line.kind == "position" and (entry := derivative_entry(line)):
        raise InputError(f"line {line.number} is a derivative ({entry}), and not {line.asset}. Remove it.")
    if line.kind == "position" and not is_signed and _SHORT_TITLE.fullmatch(fold(line.title)):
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
    """None if the entry is not understood."""
    is_side, is_type, is_class = (pattern.fullmatch(column) for pattern in (_SIDE, _TYPE, _CLASS))
    if line.is_empty and (_ENDED.fullmatch(entry) or _SOLD.fullmatch(entry) or _CLOSING.fullmatch(column)):
        return ""
    if not (is_side or is_type or is_class):
        is_apart = _SET_ASIDE.fullmatch(column) and re.search("[1-9]", entry) and _may_lack_shares(line, entry)
        return None if is_apart or _hides_meaning(column, entry, is_signed) else ""
    if _NEGATIVE.fullmatch(entry) or (entry == "s" and column in ("side", "longshort", "ls")):
        return "short"
    if _SOLD.fullmatch(entry):
        raise InputError(f"line {line.number} is a sale, so the file lists trades. Export the positions.")
    if _LONG.fullmatch(entry):
        return "long" if line.kind == "position" else "deposit" * (entry == "deposit")
    if _BOUGHT.fullmatch(entry):
        return "bought"
    if _MAY_BE_SHORT.search(entry):
        return "" if is_signed else None
    return "" if is_class or entry == "n/a" or (is_type and _HOLDING.search(entry)) else None


def _may_lack_shares(line: Line, count: str) -> bool:
    """Whether another count of shares may have to be added to a line's quantity, as far as its value shows."""
    is_worth_more = abs(line.value) > _ROUNDED * abs(line.quantity * line.price)
    return count != line.fields.get("quantity") and (math.isnan(line.value) or is_worth_more)


def _hides_meaning(column: str, entry: str, is_signed: bool) -> bool:
    """Whether a column of any other name says that a position has ended, or has a sign that its figures lack."""
    if _ENDED.fullmatch(entry) or (_CLOSING.fullmatch(column) and re.search("[1-9]", entry)):
        return True
    if is_signed or _NO_SIDE.fullmatch(column):
        return False
    if re.fullmatch("(is|qty|quantity)?short(qty|quantity|shares)?", column):
        return _YES.fullmatch(entry) is not None
    if re.fullmatch("(is)?long", column):
        return _NO.fullmatch(entry) is not None
    return entry == "s" or (len(entry) > 2 and any(words.fullmatch(entry) for words in (_NEGATIVE, _SOLD)))


def is_understood(column: str) -> bool:
    """Whether every entry of a column of this name is either understood or refused, or changes nothing."""
    return any(names.fullmatch(normalised(column)) for names in (_SIDE, _TYPE, _CLASS, _NO_SIDE))
