"""Match the name of an asset or a factor, however it is spelled."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from drsr_backtest.text import from_field

_RISK_FREE = re.compile(r"(r[\W_]?f(r|ree)?|risk[\W_]?free)([\W_]?(rate|ret|returns?))?( ?\(.*\)| ?%)?", re.IGNORECASE)


def is_risk_free(name: str) -> bool:
    """Whether a factor column holds the risk-free rate."""
    return _RISK_FREE.fullmatch(name) is not None


def composed(name: str) -> str:
    """The name with each accent joined to its letter. macOS stores them apart, which compares unequal."""
    return unicodedata.normalize("NFC", name)


def asset_name(entry: str) -> str:
    """An asset's name without what programs add when they save it. pandas writes a numeric code as a float."""
    return composed(re.sub(r"^(\d+)\.0$", r"\1", from_field(entry)))


def fold(text: str) -> str:
    """The text without case, invisible characters or extra spaces."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    return " ".join(visible.casefold().split())


def spelling(name: str) -> str:
    """Reduce a name to what all its spellings share, so that BRK.B, brk-b, BRK/B and BRK B give the same text."""
    return re.sub(r"[./ ]", "-", fold(name).rstrip("."))


class NameMatcher:
    """Finds a name as it is written, or else by a spelling that fits only one. `aliases` maps other names to them."""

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
