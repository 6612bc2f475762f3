"""Match a name however it is spelled, and tell a total from a name."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from drsr_backtest.text import from_field

_SUMMED = (
    r"account|portfolio|positions?|holdings?|investments?|securities|stocks?|equit(y|ies)|funds?|etfs?|assets?"
    r"|market|net|value|balance|long|short|all|of|in|usd|eur|gbp|chf"
)
# A label that sums up other lines. Not every name with such a word is one: Total SA is a company.
TOTAL = re.compile(
    rf"(({_SUMMED}|grand|sub|overall)[ -]?)*(totals?|totaal|totale|summe?|gesamt(wert|summe)?|average|avg|mean|median)"
    rf"( ({_SUMMED}))*( for .*| ?\(.*\))?"
    r"|(net )?(account|portfolio|stock|asset|liquidation) value|net liquidation|depotwert"
)


def fold(text: str) -> str:
    """The text without case, invisible characters or extra spaces."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    return " ".join(visible.casefold().split())


def spelling(name: str) -> str:
    """What all spellings of a name share: BRK.B, brk-b, BRK/B and BRK B have the same."""
    return re.sub(r"[./ ]", "-", fold(name).rstrip("."))


def is_total(label: str) -> bool:
    """Whether a line with this label sums up others. In capitals, a short word such as SUM is a ticker."""
    return not re.fullmatch("[A-Z]{3,4}", label) and TOTAL.fullmatch(fold(label).rstrip(": ")) is not None


class NameMatcher:
    """Finds a name as it is written, or else by a spelling that fits only one. `aliases` lead to names too."""

    def __init__(self, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self.names = list(names)
        self._exact = set(self.names)
        self._spelled: dict[str, set[str]] = {}
        for written, name in [*zip(self.names, self.names, strict=True), *(aliases or {}).items()]:
            self._spelled.setdefault(spelling(written), set()).add(name)

    def find(self, text: str) -> str | None:
        """The name that a text stands for, if any."""
        if exact := next((name for name in (text, from_field(text)) if name in self._exact), None):
            return exact
        found = self._spelled.get(spelling(text), set())
        return min(found) if len(found) == 1 else None
