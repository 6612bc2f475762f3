"""Tell what each column of a holdings file states."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from drsr_backtest.account.statements.labels import cash_kind
from drsr_backtest.account.statements.words import has_part, is_zero
from drsr_backtest.errors import InputError
from drsr_backtest.market.quotation import CURRENCIES
from drsr_backtest.market.spellings import NameMatcher, fold
from drsr_backtest.readers import is_total, normalised
from drsr_backtest.wording import listed, on_command_line, option

Columns = Mapping[str, str | list[str]]
SIZES = ("weight", "quantity", "value")
# What the user can say of a column. One that is a "note" is not read, and there may be a list of those.
CHOICES = ("asset", *SIZES, "price", "side", "currency", "note")
_CODE = "|".join(CURRENCIES).lower()
_ASSET = (
    r"(stock|ticker)?(ticker|symbol)|symboo?le?(cusip|isin)?|asset|name|security|stock|(financial)?instrument|code|isin"
    r"|holding|coin|epic|sedol|cusip|wkn|wertpapier|simbolo|slice"
)
PLAIN_DATE = "date|datum|week|month|quarter|year"
# The names of each column, the most telling first.
_NAMES = {
    "quantity": (
        "quantity|qty|shares|units|(numberof|noof)(shares|units)|(shares|units|quantity)(held|owned)|ownedquantity"
        "|remaining(quantity|qty|shares|units)?|(quantity|qty|shares|units)remaining"
        "|anzahl|stuck(zahl|nom(inal)?)?|aantal|antal|quantite|quantita|cantidad|quantidade",
        "positions?",
    ),
    "value": (
        rf"(market|mkt|current|cur|position)val(ue)?(in)?({_CODE})?|kurswert|marktwert|marktwaarde",
        rf"(total)?(value|wert|waarde|valeur|valore?)((in|en)?({_CODE}))?",
        "amount|balance",
    ),
    "price": (
        "(last|current|market|mark|share|spot|close|closing)price",
        "price|last|mark|close|closing|ltp|(schluss)?kurs|(slot)?koers|cours|precio|prezzo",
    ),
    "multiplier": ("mult(iplier)?",),
    "description": ("(security)?description|(investment|security|fund)name", "name|produ[ck]to?|produit|stock"),
    "currency": ("currency|ccy|currencyprimary|wahrung|valuta|devise",),
    "account": ("(client)?account(number|id|no)?|accountname",),
    "date": ("(asof|report|position|holdings?|statement|valuation)date|asof", PLAIN_DATE),
    "detail": ("datadiscriminator|levelofdetail",),
}
# Such a column is not about what is held now, even where its brackets hide that: "Value (at cost)".
_NOT_HELD = "target|model|benchmark|desired|cost|book|avg|average|paid|purchase|prev|change|gain|lots"
# A percentage is a weight only if it is of the whole: "% of account", but not "Gain %".
_WHOLE = r"\W|_|of|in|the|total|net|assets?|portfolio|port|account|acct|fund|nav|wealth|holdings?|held|position|share"
WEIGHT = re.compile(rf"weight|alloc|gewicht|^({_WHOLE})*(%|percent(age)?|pct)({_WHOLE}|%)*$")
PERCENT = "%|percent|pct"
# Names that may head weights, shares or money.
VAGUE = ("amount", "balance")
_SIDES = ("long", "short")
# A name of these words alone means the weights that are held now, where "Equal_Weight" is one portfolio among others.
_HELD_WEIGHT = re.compile(rf"({_WHOLE}|weight(s|ing)?|alloc(ation)?|gewicht(ung)?|current|actual|percent(age)?|pct)*")


@dataclass(frozen=True, eq=False)
class Header:
    """The columns of one table.

    Attributes:
        names: as the file writes them.
        columns: the position of each role: one of `CHOICES`, or a key of `_NAMES`.
        chosen: the positions whose role the user gave.
        given: those choices, as the user wrote them.
        alternatives: unread columns that could have been meant in place of the one that sizes the positions.
    """

    names: list[str]
    columns: dict[str, int]
    chosen: frozenset[int] = frozenset()
    given: Columns = field(default_factory=dict)
    alternatives: tuple[str, ...] = ()

    @property
    def basis(self) -> str:
        """The role that sizes the positions: the quantity, or else the value, or else the weight."""
        return next(role for role in ("quantity", "value", "weight") if role in self.columns)

    def advice(self, **more: str) -> str:
        """The keyword or the flag that gives columns these roles, together with the user's earlier choices."""
        pairs = [(role, name) for role, name in _pairs(self.given) if fold(name) not in map(fold, more.values())]
        pairs += more.items()
        notes = [name for role, name in pairs if role == "note"]
        return naming(**{role: notes if role == "note" and len(notes) > 1 else name for role, name in pairs})

    def name(self, role: str) -> str:
        """The name of a role's column, or nothing if there is none."""
        return self.names[self.columns[role]] if role in self.columns else ""

    def __str__(self) -> str:
        return ", ".join(f"{role}={name}" for role in CHOICES if (name := self.name(role)))


def naming(**columns: str | list[str]) -> str:
    """The keyword or the flag that gives these columns their roles, as the user would write it."""
    if on_command_line():
        return option("holdings_columns", ",".join(f"{role}={name}" for role, name in _pairs(columns)))
    return f"holdings_columns={columns}"


def giving_cash() -> str:
    """The keyword or the flag that gives the cash beside a file, as the user would write it."""
    return "--cash AMOUNT" if on_command_line() else "cash=AMOUNT"


def leaving(pattern: str) -> str:
    """The sentence that says how to leave a line out."""
    return f"To leave it untraded, and outside the wealth and the risk, give {option('leave', pattern)}."


def _pairs(columns: Columns) -> list[tuple[str, str]]:
    """Each role with its column's name, and each of several notes on its own."""
    return [(role, name) for role, names in columns.items() for name in ([names] if isinstance(names, str) else names)]


def header_of(names: list[str], below: list[list[str]], assets: NameMatcher, given: Columns) -> Header | None:
    """Read a row without numbers as the header of the rows `below`, or return None. `given` has the user's choices."""
    labels = [fold(name) for name in names]
    pairs = [(role, fold(name)) for role, name in _pairs(given)]
    if any(name not in labels for _, name in pairs):
        return None
    chosen = {f"note {name}" if role == "note" else role: labels.index(name) for role, name in pairs}
    below = [fields + [""] * (len(names) - len(fields)) for fields in below]
    free = {column: label for column, label in enumerate(labels) if column not in chosen.values()}
    words = {column: normalised(names[column]) for column in free}
    plain = {column: word for column, word in words.items() if _is_plain(free[column])}
    columns = _by_name(plain, below) | chosen
    if "weight" not in columns:
        weights = _weight_columns(free, below, has_amounts=bool(columns.keys() & SIZES))
        if len(weights) > 1 and not columns.keys() & SIZES:
            raise _undecided(Header(names, columns, given=given), "weight", weights)
        # Beside quantities or values, weights are only a check, and so are left out if their column is in doubt.
        columns |= {"weight": weights[0]} if len(weights) == 1 else {}
    if not columns.keys() & SIZES:
        return None
    named = [column for column, word in words.items() if re.fullmatch(_ASSET, word)]
    if "asset" not in columns:
        others = [column for column in free if column not in columns.values()]
        if not named and not others and "currency" in columns:  # balances by currency
            named = [columns["currency"]]
        if not named and (len(others) != 1 or cash_kind(names[others[0]])):
            return None
        columns["asset"] = max(named or others, key=lambda c: sum(bool(assets.find(fields[c])) for fields in below))
    if any(len({assets.find(fields[c]) for c in (*named, columns["asset"])} - {None}) > 1 for fields in below):
        raise InputError("it has tables side by side. Put all the positions in one table, one a line.")
    header = Header(names, columns, frozenset(chosen.values()), given)
    _require_no_rivals(header, plain, below)
    return replace(header, alternatives=_alternatives(header, below))


def _undecided(header: Header, role: str, rivals: list[int]) -> InputError:
    """The question which of several columns has a role."""
    names = [header.names[column] for column in rivals]
    can_be_named = len(set(map(fold, names))) == len(names)
    remedy = f"Choose one, as in {header.advice(**{role: names[0]})}." if can_be_named else "Give each its own name."
    return InputError(f"the columns {listed(list(map(repr, names)))} may each be the {role}. {remedy}")


def _require_no_rivals(header: Header, plain: dict[int, str], below: list[list[str]]) -> None:
    """Refuse two columns that differ, and that are equally likely to be the quantity or the value."""
    for role in ("quantity", "value"):
        if (taken := header.columns.get(role)) is None or taken in header.chosen:
            continue
        pattern = next((words for words in _NAMES[role] if re.fullmatch(words, plain[taken])), "amount")
        rivals = [column for column, word in plain.items() if re.fullmatch(pattern, word)]
        rivals = [column for column in rivals if column == taken or column not in header.columns.values()]
        if any(len({fields[column] for column in rivals}) > 1 for fields in below):
            raise _undecided(header, role, rivals)


def _alternatives(header: Header, below: list[list[str]]) -> tuple[str, ...]:
    """The names of the unread columns that could size the positions too, for a notice.

    Raises:
        InputError: several columns hold portfolios, and no name says which of them is held now.
    """
    role, taken = header.basis, header.columns[header.basis]
    if taken in header.chosen:
        return ()
    rows = [fields for fields in below if not any(map(is_total, fields))]
    unread = [column for column in range(len(header.names)) if column not in header.columns.values()]
    sums = {column: total for column in unread if header.names[column] and (total := _sum_of(column, rows))}
    others = [column for column in sums if any(fields[column] != fields[taken] for fields in rows)]
    if role != "weight":
        like = "|".join([*_NAMES[role], f".*{re.escape(normalised(header.names[taken]))}.*"])
        names = [header.names[column] for column in others]
        return tuple(name for name in names if re.fullmatch(like, normalised(name)) and _is_plain(fold(name)))
    portfolios = [column for column in others if 0.5 <= sums[column] <= 1.02 or 50 <= sums[column] <= 102]
    if _HELD_WEIGHT.fullmatch(fold(header.names[taken])):
        return tuple(header.names[c] for c in others if c in portfolios or WEIGHT.search(fold(header.names[c])))
    if portfolios:
        raise _undecided(header, role, sorted([taken, *portfolios]))
    return tuple(header.names[column] for column in others)


def _sum_of(column: int, rows: list[list[str]]) -> float:
    """About the sum of a column's numbers, whatever its thousands marks. It is 0 for a column of text."""
    texts = [fields[column].replace(",", ".").strip("%$£€ ") for fields in rows]
    return sum(float(number[0]) for text in texts if (number := re.match(r"-?\d*\.?\d+(?![-/\w])", text)))


def _is_plain(label: str) -> bool:
    """Whether a column's name may be that of an amount which is held now."""
    return not has_part(label, f"{PERCENT}|{_NOT_HELD}")


def _by_name(words: dict[int, str], below: list[list[str]]) -> dict[str, int]:
    """The position of each role's column, as far as the columns' names tell."""
    columns: dict[str, int] = {}
    for role, patterns in _NAMES.items():
        if found := [column for pattern in patterns for column, word in words.items() if re.fullmatch(pattern, word)]:
            columns[role] = found[0]
    if "quantity" in columns and any(fold(fields[columns["quantity"]]) in _SIDES for fields in below):
        columns["side"] = columns.pop("quantity")  # A "position" may be long or short.
    # Beside a price or a value, an amount counts shares.
    amount = next((column for column, word in words.items() if word == "amount"), None)
    if amount is not None and "quantity" not in columns and ("price" in columns or columns["value"] != amount):
        columns = {role: column for role, column in columns.items() if column != amount} | {"quantity": amount}
    return columns


def _weight_columns(labels: dict[int, str], below: list[list[str]], has_amounts: bool) -> list[int]:
    """The columns whose names mean weights. Of several, those that are empty or name a target are dropped."""
    found = [column for column, label in labels.items() if WEIGHT.search(label)]
    if not has_amounts and len(found) < 2:
        return found
    used = [column for column in found if not is_zero("".join(fields[column] for fields in below))]
    held = [column for column in used if not has_part(labels[column], _NOT_HELD)]
    return held if held or has_amounts else found
