"""Tell from its label whether a line of a holdings file is about cash, and in which way."""

import re
from typing import Literal

from drsr_backtest.market.quotation import CURRENCIES
from drsr_backtest.market.spellings import fold
from drsr_backtest.readers import is_total

CashKind = Literal["balance", "pending", "loan", "fund", "total", "available"]

_CODE = "|".join(CURRENCIES).lower()
_CASH = (
    r"(cash|liquiditat|liquidites|liquidita|barbestand|guthaben|kontostand|kontosaldo|verrechnungskonto|efectivo|especes"
    r"|kassaldo|geldrekening|likvida medel)"
)
_IN_CURRENCY = rf"( \(.*\)| (in )?({_CODE}|[$£€]))?"
# The first that fits counts. Not any mention of cash does: a fund of "cash cows" holds shares.
_KINDS: dict[CashKind, str] = {
    "total": rf"(sub)?total {_CASH}( ?(&|and|/|\+) .*| value| balance)?|{_CASH}( .*)? (sub)?total",
    "available": r"(settled|available|free|withdrawable) (cash|funds)( .*)?|cash available"
    r"|(cash |amount |funds )?available (to|for) .*",
    "pending": r"pending (activity|cash)|unsettled (cash|funds)|accrued (interest|dividends?)",
    "loan": r"margin (loan|debit|debt)( balance)?|(debit|loan) balance|loan|borrowed cash"
    r"|cash (borrowed|debit( balance)?)|(cash )?overdraft",
    "balance": rf"((net|core|margin|ending|closing|uninvested|brokerage|futures|{_CODE}|[$£€]) ?)?{_CASH}"
    r"( ?(&|and|/|\+) .*| (balance|account|position|credit|value|held|on hand|in account)s?( .*)?)?"
    rf"|\$?({_CODE})|cur:({_CODE})|cash[-_.]({_CODE})|\W*cash(_tx)?\W*|(margin|credit) balance|us dollars?",
    # US money-market funds have five letters that end in XX, and Fidelity marks its sweep account with two stars.
    "fund": r"[a-z]{3}xx\**|(core|fcash|fdic\d*|q[a-z]{4})\*\*"
    r"|.*\b(money m(ar)?ke?t|cash (reserves?|equivalents?)|sweep|core position|bank deposit|deposit progra?m)\b.*",
}
# Figures of a summary that are no part of the wealth.
_NO_WEALTH = re.compile(
    r".*\b(buying|purchasing) power\b.*|(starting|opening|beginning) (cash|balance).*|cash (dividends?|flows?|yield).*"
    r"|(margin available|available margin|(loan|credit|margin) limit):?"
)


def cash_kind(label: str) -> CashKind | None:
    """The kind of cash that a label names, if any."""
    text = fold(label).rstrip(": ")
    if is_no_wealth(text):
        return None
    return next((kind for kind, words in _KINDS.items() if re.fullmatch(f"({words}){_IN_CURRENCY}", text)), None)


def speaks_of_cash(label: str) -> bool:
    """Whether a label is about cash or a loan, even if it is of no known kind."""
    is_brief = re.search(r"(?i)^(\S+ ){0,3}(cash|margin used|used margin|owed|overdraft)\b.{0,30}$", label) is not None
    return (is_brief or cash_kind(label) is not None) and not is_no_wealth(label)


def is_no_wealth(label: str) -> bool:
    """Whether a label names a figure such as the buying power."""
    return _NO_WEALTH.fullmatch(fold(label)) is not None


def is_summary(label: str) -> bool:
    """Whether a label names a figure of the whole account: its cash, or a total."""
    return bool(cash_kind(label)) or is_total(label)
