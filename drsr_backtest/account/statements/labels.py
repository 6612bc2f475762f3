"""The closed lists of labels that a holdings file may give to cash, and to figures that are no money.

A label that is on no list is never guessed at: its amount becomes a question to the user.
"""

import re
from functools import lru_cache
from typing import Literal

from drsr_backtest.account.statements.words import has_word, phrases, words_of
from drsr_backtest.market.quotation import CURRENCIES
from drsr_backtest.market.spellings import fold
from drsr_backtest.readers import is_total, looks_like_date

# "settled" is the part of the cash that can be spent today. "available" may include credit, and so is not cash.
CashKind = Literal["balance", "pending", "loan", "fund", "total", "settled", "available"]


_CASH = (
    "cash|liquiditat|liquidites|liquidita|barbestand|guthaben|kontostand|kontosaldo|verrechnungskonto|efectivo|especes"
    "|kassaldo|geldrekening|likvida medel"
)
_BALANCES = phrases(
    "|net|core|margin|ending|closing|uninvested|brokerage|futures",
    _CASH,
    "|balance|balances|account|accounts|account balance|position|positions|credit|credit balance|value|held|on hand"
    "|in account",
) | phrases("cash tx|margin balance|credit balance|us dollar|us dollars")
_FUND_WORDS = (
    "money market|money mkt|cash reserve|cash reserves|cash equivalent|cash equivalents|sweep|core position"
    "|bank deposit|bank deposits|deposit program|deposit progrm"
)
_FUNDS = phrases("|held in|cash|bank|insured|fdic insured|fdic insured deposit", _FUND_WORDS, "|fund|funds|account")
# What may follow a balance in the same label, as in "Cash & Cash Investments" or "Cash (core)".
_JOINED = _BALANCES | _FUNDS | phrases("equivalents|cash investments|cash alternatives|cash fund|ftx cash|core|other")
_USES = "to trade|to invest|to withdraw|for trading|for investment|for withdrawal"
_LABELS: dict[CashKind, set[str]] = {
    "balance": _BALANCES,
    "fund": _FUNDS,
    "pending": phrases("pending activity|pending cash|unsettled cash|unsettled funds")
    | phrases("accrued", "interest|dividend|dividends"),
    "loan": phrases("margin", "loan|debit|debt", "|balance")
    | phrases("loan|loan balance|debit balance|cash debit|cash debit balance|borrowed cash|cash borrowed")
    | phrases("|cash", "overdraft"),
    "settled": phrases("settled cash|settled funds|free cash|withdrawable cash")
    | phrases("available cash|cash available", f"|{_USES}"),
    "available": phrases("|amount|funds", "available", _USES) | phrases("available|free|withdrawable", "funds"),
}
# US money-market funds have five letters that end in XX, and a sweep account is marked with two stars.
_FUND_TICKER = re.compile(r"[a-z]{3}xx\**|(core|fcash|fdic\d*|q[a-z]{4})\*\*")
_CODES = {code.lower() for code in CURRENCIES}
_CREDIT_WORDS = "available|borrow|borrowed|borrowing|collateral|credit|limit|loan|margin"
_NO_WEALTH = phrases(
    "available to borrow|available for borrowing|available credit|credit available|margin available|available margin"
) | phrases("loan|credit|margin|overdraft|borrowing", "limit")
_NO_WEALTH |= phrases("starting|opening|beginning", "cash|balance|cash balance")
_NO_WEALTH |= phrases("cash", "dividend|dividends|flow|flows|yield")
# A figure is no cash if its label is one of the first, or ends in one of the second.
_NO_CASH_LABELS = phrases("account|depot|konto|portfolio|holder|client|phone|tel|version|kaufwert|invested")
_NO_CASH_LABELS |= phrases("securities|stocks|equities|positions|holdings|investments|market", "|value")
_NO_CASH_ENDINGS = (
    " no", " nr", " id", " as of", " at", " on", " date", " year", " page", " row", " rows", " holder", "number",
    "nummer", " gain", " gains", " loss", " change", " cost", " cost basis", " return", " profit", " p l", " invested",
    "einstand", "einstandswert",
)  # fmt: skip


def _phrase(text: str) -> str:
    """A text as the lists spell it: without spaces, its currency or the number of its account."""
    words = words_of(text)
    if "account" in words and all(word.strip("x").isdigit() for word in words[words.index("account") + 1 :]):
        words = words[: words.index("account") + 1]
    if codes := [position for position, word in enumerate(words) if word in _CODES]:
        before = words[: codes[0]]
        words = (before[:-1] if before[-1:] == ["in"] else before) + words[codes[0] + 1 :]
    return "".join(words)


def _without_date(label: str) -> str:
    """A label without the date at its end, as in "Cash balance as of 06/28/2024"."""
    words = label.replace("(", " ").replace(")", " ").split()
    for start in range(1, len(words)):
        if looks_like_date(" ".join(words[start:])):
            kept = words[:start]
            while kept and kept[-1] in ("as", "of", "at", "on"):
                kept.pop()
            return " ".join(kept)
    return label


@lru_cache(maxsize=4096)
def cash_kind(label: str) -> CashKind | None:
    """The kind of cash that a label names, or None if the label is on no list."""
    text = fold(label).rstrip(": ")
    if text.removeprefix("cur:").removeprefix("$") in _CODES:
        return "balance"
    first, *others = re.split(r"[&/+(]|\band\b", _without_date(text))
    first, further = _phrase(first if first.strip() else text), set(map(_phrase, others)) - {""}
    if _FUND_TICKER.fullmatch(text.partition("(")[0].strip()) and not further:
        return "fund"
    if not all(part in _JOINED or _FUND_TICKER.fullmatch(part) for part in further - {first}):
        return None
    for total in ("subtotal", "total"):
        if total in first and first.removeprefix(total).removesuffix(total) in _BALANCES:
            return "total"
    return next((kind for kind, labels in _LABELS.items() if first in labels), None)


def names_money_fund(name: str) -> bool:
    """Whether a name has words such as "money market". It is cash only if its price of 1 confirms that."""
    return has_word(name, _FUND_WORDS) and not speaks_of_credit(name)


def is_money_market_fund(name: str) -> bool:
    """Whether a name ends as that of a money-market fund does. Such a line needs no price to be cash."""
    return _phrase(name).endswith(("moneymarket", "moneymarketfund")) and not speaks_of_credit(name)


def speaks_of_credit(text: str) -> bool:
    """Whether a text has a word that suggests borrowed money, such as "loan" or "limit"."""
    return has_word(text, _CREDIT_WORDS) or is_no_wealth(text)


def speaks_of_cash(label: str) -> bool:
    """Whether a label is about cash or a loan, even if it is on no list."""
    words = words_of(label)
    is_named = not {"cash", "owed", "overdraft"}.isdisjoint(words[:4]) or {"margin", "used"} <= set(words)
    return ((is_named and len(words) <= 10) or cash_kind(label) is not None) and not is_no_wealth(label)


def is_no_wealth(label: str) -> bool:
    """Whether a label names money that the account does not hold, such as its buying power or a credit limit."""
    phrase = _phrase(_without_date(fold(label).partition("(")[0]))
    return phrase in _NO_WEALTH or "buyingpower" in phrase or "purchasingpower" in phrase


def is_no_cash(label: str) -> bool:
    """Whether a label names a figure that cannot be cash, such as an account's number or a gain."""
    words = [word for word in words_of(label.partition("(")[0]) if word not in _CODES]
    return "".join(words) in _NO_CASH_LABELS or f" {' '.join(words)}".endswith(_NO_CASH_ENDINGS)


def is_subtotal(label: str) -> bool:
    """Whether a label starts with the word "subtotal", as in "SubTotal of Stocks"."""
    words = words_of(label)
    return words[:1] == ["subtotal"] or words[:2] == ["sub", "total"]


def is_summary(label: str) -> bool:
    """Whether a label names a figure of the whole account: its cash, or a total."""
    return bool(cash_kind(label)) or is_total(label)
