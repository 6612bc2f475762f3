"""Find the lines and the assets that the user names in `leave`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase

from drsr_backtest.account.statements.labels import is_subtotal
from drsr_backtest.account.statements.line import Line, of_kind
from drsr_backtest.account.statements.sides import derivative_entry
from drsr_backtest.errors import InputError
from drsr_backtest.market.spellings import fold, spelling
from drsr_backtest.notice import Notice
from drsr_backtest.readers import is_total
from drsr_backtest.wording import listed, option

_MISTYPED = 0.75  # the similarity of two tickers of four letters that differ in one


def matches(pattern: str, text: str) -> bool:
    """Whether a pattern names a text, whatever its case. In a pattern, * stands for any text and ? for one letter."""
    return bool(text) and (spelling(pattern) == spelling(text) or fnmatchcase(fold(text), fold(pattern)))


@dataclass(frozen=True)
class Leave:
    """The patterns of `leave`, and the names of the market's assets.

    A pattern names the lines with that label, or one line as in "line 7". If it names no label and no asset, it names
    the lines that have it in another field, such as their description or their type.
    """

    patterns: tuple[str, ...] = ()
    assets: Sequence[str] = ()

    def names(self, text: str) -> bool:
        """Whether some pattern names this text."""
        return any(matches(pattern, text) for pattern in self.patterns)

    def mark(self, lines: list[Line]) -> None:
        """Give the named lines the kind "left"."""
        for pattern in self.patterns:
            for line in self._lines_of(pattern, lines):
                line.kind = "left"

    def mark_assets(self, lines: list[Line]) -> None:
        """Give the kind "left" to the positions whose asset is named, as BARC.L may be for a line labelled BARC."""
        for line in of_kind(lines, "position"):
            if self.names(line.asset):
                line.kind = "left"

    def _lines_of(self, pattern: str, lines: Iterable[Line]) -> list[Line]:
        """The lines that one pattern names."""
        parts = [line for line in lines if (line.fields or line.kind != "note") and not _sums_up_others(line)]
        named = [line for line in parts if any(matches(pattern, name) for name in (line.label, line.asset))]
        named += [line for line in parts if fold(pattern) == f"line {line.number}"]
        if named or any(matches(pattern, asset) for asset in self.assets):
            return named
        return [line for line in parts if any(matches(pattern, text) for text in line.row)]

    def left_assets(self, lines: Sequence[Line]) -> list[str]:
        """The assets that must not be traded: those that a pattern names, and those whose every line is left."""
        held = {line.asset for line in of_kind(lines, "position")}
        left = {line.asset for line in of_kind(lines, "left") if not derivative_entry(line)} - held
        return [asset for asset in self.assets if asset in left or self.names(asset)]

    def unused_notices(self, lines: Sequence[Line]) -> Iterator[Notice]:
        """A notice of the patterns that name nothing, such as that of an option which has expired.

        Raises:
            InputError: such a pattern is close to a position's name, so that a typing error would trade the position.
        """
        unused = [
            pattern
            for pattern in self.patterns
            if not self._lines_of(pattern, lines) and not any(matches(pattern, asset) for asset in self.assets)
        ]
        held = {fold(line.asset): line.asset for line in of_kind(lines, "position")}
        for pattern in unused:
            if not {"*", "?"} & set(pattern) and (near := get_close_matches(fold(pattern), held, 1, _MISTYPED)):
                raise InputError(
                    f"{option('leave')} names {pattern!r}, which is not held. Did you mean {held[near[0]]!r}?"
                )
        if unused:
            text = f"{option('leave')} names {listed(list(map(repr, unused)))}, which is neither held nor in the data."
            yield Notice("leave-unused", text)


def _sums_up_others(line: Line) -> bool:
    """Whether a line's label is that of a total or a subtotal, which no pattern may name."""
    return is_total(line.label) or is_subtotal(line.label) or fold(line.label).endswith(" total")
