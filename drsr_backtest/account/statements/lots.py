"""Find the tax lots that a holdings file lists beside the position that they add up to."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from drsr_backtest.account.statements.figures import adds_up
from drsr_backtest.account.statements.labels import is_summary
from drsr_backtest.account.statements.line import Line
from drsr_backtest.account.statements.words import words_of
from drsr_backtest.readers import looks_like_date

_ROUNDED_COUNT = 1e-4  # statements round quantities and weights to about four decimals


class Lots(NamedTuple):
    """Lines that add up to the position next to them.

    Attributes:
        are_marked: the lines show that they are lots. Otherwise they could be further purchases of the same asset.
    """

    lines: list[Line]
    are_marked: bool


def find_lots(lines: list[Line]) -> Iterator[Lots]:
    """Each run of lines that adds up to the position just above it, or else to that just below it."""
    taken: set[Line] = set()
    for ordered in (lines, lines[::-1]):
        for place, position in enumerate(ordered):
            if position in taken or not position.header or _has_no_name(position) or _is_named_as_lot(position.label):
                continue
            run = _run_that_adds_up(position, ordered[place + 1 :])
            if run and taken.isdisjoint(run):
                is_unnamed = len(run) > 1 and all(map(_has_no_name, run))
                lots = Lots(run, is_unnamed or all(_is_marked(lot, position) for lot in run))
                taken.update([position, *run] if lots.are_marked or len(run) > 1 else [])
                if lots.are_marked or (len(run) > 1 and all(lot.label == position.label for lot in run)):
                    yield lots


def _run_that_adds_up(position: Line, following: list[Line]) -> list[Line]:
    """The first of the following lines, as many as add up to the position. It is empty if none do."""
    run: list[Line] = []
    for line in following:
        if line.header is not position.header or not _may_be_lot(line, position):
            break
        run.append(line)
        if _add_up(run, position):
            return run
    return []


def _may_be_lot(line: Line, position: Line) -> bool:
    """Whether a line is in the position's account, and names no other security."""
    if line.fields.get("account") not in (None, "", position.fields.get("account")):
        return False
    if line.label in ("", position.label, position.fields.get("description")):
        return True
    return _is_named_as_lot(line.label) and not is_summary(line.label)


def _add_up(lots: list[Line], position: Line) -> bool:
    """Whether the quantities and the values add up, as far as they are given, or else the weights."""
    matches = {}
    for role, rounding in (("quantity", _ROUNDED_COUNT), ("value", 0.01), ("weight", _ROUNDED_COUNT)):
        whole, parts = getattr(position, role), [getattr(lot, role) for lot in lots]
        if whole and not math.isnan(whole + sum(parts)):
            matches[role] = adds_up(whole, parts, rounding)
    checks = [matches[role] for role in matches if role != "weight"] or list(matches.values())
    return bool(checks) and all(checks)


def _has_no_name(line: Line) -> bool:
    return not line.fields.get("asset", "").strip("-")


def _is_named_as_lot(text: str) -> bool:
    """Whether a text is a date, or reads like "Lot 2" or "Bought 2021-07-20". LOT alone is a ticker."""
    words = text.split()
    has_date = any(looks_like_date(" ".join(words[start:])) for start in range(len(words)))
    is_lot = "lot" in words_of(text) and text != "LOT" and len(words) <= 3
    return is_lot or (has_date and not text.isdigit() and (looks_like_date(text) or not words[0].isupper()))


def _is_marked(lot: Line, position: Line) -> bool:
    """Whether a line has a date or the word "lot" in a column where the position has neither."""
    pairs = zip(lot.row, position.row, strict=False)
    return any(_is_named_as_lot(ours) and not _is_named_as_lot(theirs) for ours, theirs in pairs)
