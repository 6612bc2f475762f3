"""Tell a line that sums up other lines from one that names an asset."""

import re

from drsr_backtest.market.spellings import fold

_SUMMED = (
    r"account|portfolio|positions?|holdings?|investments?|securities|stocks?|equit(y|ies)|funds?|etfs?|assets?"
    r"|market|net|value|balance|long|short|all|of|in|usd|eur|gbp|chf"
)
# A label that sums up other lines. Not every name with such a word is one: Total SA is a company.
TOTAL = re.compile(
    rf"(({_SUMMED}|grand|sub|overall)[ -]?)*"
    r"(totals?|totaal|totale|sum|summe|gesamt(wert|summe)?|average|avg|mean|median)"
    rf"( ({_SUMMED}))*( for .*| ?\(.*\))?"
    r"|(net )?(account|portfolio|stock|asset|liquidation) value|net liquidation|depotwert"
)


def is_total(label: str) -> bool:
    """Whether a line with this label sums up others. In capitals, a short word such as SUM is a ticker."""
    return not re.fullmatch("[A-Z]{3,4}", label) and TOTAL.fullmatch(fold(label).rstrip(": ")) is not None
