"""Tell what each column of a holdings file states."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from drsr_backtest.account.statements.labels import cash_kind
from drsr_backtest.errors import InputError
from drsr_backtest.market.quotation import CURRENCIES
from drsr_backtest.market.spellings import NameMatcher, fold
from drsr_backtest.readers import normalised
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
_NOT_HELD = re.compile(r"target|model|benchmark|desired|cost|book|avg|average|paid|purchase|prev|change|gain|lots")
# A percentage is a weight only if it is of the whole: "% of account", but not "Gain %".
_WHOLE = r"\W|_|of|in|the|total|net|assets?|portfolio|port|account|acct|fund|nav|wealth|holdings?|held|position|share"
WEIGHT = re.compile(rf"weight|alloc|gewicht|^({_WHOLE})*(%|percent(age)?|pct)({_WHOLE}|%)*$")
PERCENT = re.compile(r"%|percent|pct")
# Names that may head weights, shares or money.
VAGUE = ("amount", "balance")
_SIDES = ("long", "short")


@dataclass(frozen=True, eq=False)
class Header:
    """The columns of one table.

    Attributes:
        names: as the file writes them.
        columns: the position of each role: one of `CHOICES`, or a key of `_NAMES`.
        chosen: the positions whose role the user gave.
    """

    names: list[str]
    columns: dict[str, int]
    chosen: frozenset[int] = frozenset()

    def name(self, role: str) -> str:
        """The name of a role's column, or nothing if there is none."""
        return self.names[self.columns[role]] if role in self.columns else ""

    def __str__(self) -> str:
        return ", ".join(f"{role}={name}" for role in CHOICES if (name := self.name(role)))


def naming(**columns: str | list[str]) -> str:
    """How to say which column has which role."""
    if on_command_line():
        return option("holdings_columns", ",".join(f"{role}={name}" for role, name in _pairs(columns)))
    return f"holdings_columns={columns}"


def giving_cash() -> str:
    """How to give the cash beside a file."""
    return "--cash AMOUNT" if on_command_line() else "cash=AMOUNT"


def _pairs(columns: Columns) -> list[tuple[str, str]]:
    return [(role, name) for role, names in columns.items() for name in ([names] if isinstance(names, str) else names)]


def header_of(names: list[str], below: list[list[str]], assets: NameMatcher, given: Columns) -> Header | None:
    """The columns that a row without numbers names, if it heads the rows `below`. `given` has the user's choices."""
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
        columns |= _weight_column(free, below, has_amounts=bool(columns.keys() & SIZES))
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
    _require_no_rivals(names, plain, below, columns, chosen)
    return Header(names, columns, frozenset(chosen.values()))


def _require_no_rivals(
    names: list[str], plain: dict[int, str], below: list[list[str]], columns: dict[str, int], chosen: dict[str, int]
) -> None:
    """Refuse two columns that differ, and that are equally likely to be the quantity or the value."""
    for role in columns.keys() & {"quantity", "value"} - chosen.keys():
        pattern = next((words for words in _NAMES[role] if re.fullmatch(words, plain[columns[role]])), "amount")
        rivals = [column for column, word in plain.items() if re.fullmatch(pattern, word)]
        rivals = [column for column in rivals if column == columns[role] or column not in columns.values()]
        if any(len({fields[column] for column in rivals}) > 1 for fields in below):
            raise InputError(
                f"the columns {listed([repr(names[column]) for column in rivals])} may each be the {role}. Choose "
                f"with {naming(**{role: names[rivals[0]]})}."
            )


def _is_plain(label: str) -> bool:
    return not PERCENT.search(label) and not _NOT_HELD.search(label)


def _by_name(words: dict[int, str], below: list[list[str]]) -> dict[str, int]:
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


def _weight_column(labels: dict[int, str], below: list[list[str]], has_amounts: bool) -> dict[str, int]:
    """Beside quantities or values, weights only serve as a check, and so are left out if their column is in doubt."""
    found = [column for column, label in labels.items() if WEIGHT.search(label)]
    if has_amounts or len(found) > 1:
        used = [column for column in found if any(re.search("[1-9]", fields[column]) for fields in below)]
        found = [column for column in used if not _NOT_HELD.search(labels[column])]
    if len(found) > 1 and not has_amounts:
        raise InputError(
            f"it has {len(found)} columns that may be the weights. Choose with {naming(weight=labels[found[0]])}."
        )
    return {"weight": found[0]} if len(found) == 1 else {}
