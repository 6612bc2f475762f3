"""Count the cash of a holdings file once, and tell when its amount is too uncertain to spend."""

import math
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from drsr_backtest.account.statements.columns import giving_cash
from drsr_backtest.account.statements.figures import adds_up, amounts_in
from drsr_backtest.account.statements.kinds import is_described_as_no_cash, names_only_a_currency
from drsr_backtest.account.statements.labels import cash_kind, is_no_cash, is_no_wealth, is_subtotal, speaks_of_cash
from drsr_backtest.account.statements.line import Line, of_kind, worth_of
from drsr_backtest.account.statements.sums import is_confirmed, one_sums_up_the_others
from drsr_backtest.account.statements.words import is_zero
from drsr_backtest.market.quotation import CURRENCIES
from drsr_backtest.readers import TEXT, is_number
from drsr_backtest.wording import listed, option


class _Places(NamedTuple):
    """The lines of cash, by the way in which the file states it. Each list may be all the cash."""

    table: list[Line]
    summary: list[Line]
    total: list[Line]
    settled: list[Line]
    available: list[Line]


def settle_cash(lines: list[Line], is_cash_given: bool) -> list[str]:
    """Turn the cash that a file states twice into notes, and return a sentence on any that stays in doubt.

    The lines that a total confirms are the cash. Without such a total, it is those of the first of the `_Places`.
    """
    held, places = of_kind(lines, "position", "left"), _places(of_kind(lines, "cash"))
    # What is available may be credit, so it counts only if a total confirms it.
    known = [cash for cash in places if cash and cash is not places.available]
    readings = [*known, places.available, *(places.table + cash for cash in places[1:])]
    confirmed = next((cash for cash in readings if cash and is_confirmed(held + cash, lines)), None)
    counted = confirmed or (known[0] if known else [])
    for line in of_kind(lines, "cash"):
        if line not in counted:
            _pass_over(line, counted)
    if confirmed:
        return []
    if counted:
        return list(_overlaps(counted, places, lines))
    unsure = [] if is_cash_given else [line for line in places.available if line.worth]
    return [_question(line, f"{line.value:,.2f}", line.label, has_cash=False) for line in unsure]


def _places(cash: list[Line]) -> _Places:
    """Sort the lines of cash by the way in which the file states them."""
    parts = [line for line in cash if line.cash_kind not in ("total", "settled", "available")]
    has_table = any(line.header for line in parts)
    table = [line for line in parts if line.header or (has_table and line.cash_kind in ("pending", "loan"))]
    totals = [line for line in cash if line.cash_kind == "total"]
    settled, available = (
        list({(line.worth, line.currency): line for line in cash if line.cash_kind == kind}.values())
        for kind in ("settled", "available")
    )
    return _Places(table, [line for line in parts if line not in table], totals, settled, available)


def _pass_over(line: Line, counted: list[Line]) -> None:
    """Make a line of cash a note. A total of cash in other currencies stays a total, to be checked at their rates."""
    line.value = line.worth
    if line.cash_kind == "total" and len({each.currency or line.currency for each in [*counted, line]}) > 1:
        line.kind = "total"
    else:
        line.kind = "note"
        line.remark = "may include credit" if line.cash_kind == "available" else "cash that other lines state"


def _overlaps(counted: list[Line], places: _Places, lines: list[Line]) -> Iterator[str]:
    """A sentence if the other lines of cash disagree with those that count, or if these may include one another."""
    in_table = [cash for cash in (places.settled, places.available) if cash and cash[0].header]
    others = [
        cash for cash in (places.table, places.summary, places.total, *in_table) if cash and cash[0].kind == "note"
    ]
    agreeing = [cash for cash in others if adds_up(worth_of(cash), [line.worth for line in counted])]
    # Of several rows below one label, the later ones may be about something else.
    labels = {line.label if line.label in " ".join(line.row) else line.number for line in places.summary if line.worth}
    may_overlap = counted is places.settled or (counted is places.summary and len(labels) > 1)
    is_by_currency = len({line.currency for line in counted} - {None}) == len(counted)
    is_unclear = not agreeing and len(counted) > 1 and (may_overlap or one_sums_up_the_others(counted))
    # Cash that is left may be a part of a sum that the file states elsewhere.
    left = [line for line in of_kind(lines, "left") if cash_kind(line.label) and counted is not places.table]
    left = [line for line in left if line.header or counted is not places.summary]
    if len(agreeing) < len(others) or (is_unclear and not is_by_currency) or left:
        amounts = [f"{line.worth:,.2f} on line {line.number}" for cash in (counted, *others, left) for line in cash]
        yield (
            f"The holdings state their cash as {listed(amounts)}, and do not show whether one amount includes another. "
            "Keep one line with all the cash."
        )


def unread_amounts(lines: list[Line]) -> Iterator[str]:
    """A question on each amount whose label is on no list, unless a total confirms the cash."""
    has_cash = bool(of_kind(lines, "cash"))
    if has_cash and is_confirmed([line for line in lines if line.is_part], lines):
        return
    for line in of_kind(lines, "note"):
        texts = [text for text in line.row if text and text not in CURRENCIES]
        label, amount, *_ = [*(texts[0].rsplit(": ", 1) if len(texts) == 1 else texts), "", ""]
        if line.fields or line.remark or "%" in amount or is_zero(amount):
            continue
        is_explained = label[:1].isdigit() or is_no_cash(label) or is_subtotal(label) or is_no_wealth(label)
        if (speaks_of_cash(label) or not is_explained) and is_number(pd.Series([amount], dtype=TEXT))[0]:
            yield _question(line, amount, label, has_cash)


def _question(line: Line, amount: str, label: str, has_cash: bool) -> str:
    """The sentence that asks the user about an amount whose label is not known to be cash."""
    found = f"line {line.number} has {amount} as {label!r}"
    if has_cash:
        return (
            f"The holdings state their cash, but {found}, which may change it. Keep one line with all the cash, or "
            f"give {option('leave', label)} if it changes nothing."
        )
    return f"The holdings state no cash, but {found}. Give the cash as {giving_cash()}, even if it is 0."


def unproven_cash(lines: list[Line]) -> Iterator[str]:
    """A question on each line of cash that has no name, or is described as something else, unless a total has it."""
    if is_confirmed([line for line in lines if line.is_part], lines):
        return
    for line in of_kind(lines, "cash"):
        if line.header is None or not line.worth:
            continue
        found = f"Line {line.number} of the holdings has {line.worth:,.2f}"
        leave = option("leave", f"line {line.number}")
        if names_only_a_currency(line):
            yield f"{found} under no name, and may be a subtotal. Name it 'Cash' if it is cash, or else give {leave}."
        elif is_described_as_no_cash(line):
            yield (
                f"{found} as {line.fields['description']!r}, which may not be your own cash. Name it 'Margin loan' if "
                f"you owe it, or give {leave} if it is no part of the wealth. If it is cash, give "
                f"{line.header.advice(note=line.header.name('description'))}."
            )


def misread_cash(lines: list[Line]) -> Iterator[str]:
    """A sentence on each line of cash that its own price or its subtotal contradicts, as when it lacks a field.

    A position's amount is checked against our prices. Cash has no such check, and so needs these.
    """
    remedy = "Check that its fields stand under the right columns."
    for line in of_kind(lines, "cash"):
        if line.price > 0 and line.price != 1 and abs(line.quantity) > 0:
            is_exchanged = math.isnan(line.value) and line.label.upper() in CURRENCIES
            if not is_exchanged and not math.isclose(line.quantity * line.price, line.value, rel_tol=0.01):
                yield f"Line {line.number} of the holdings is cash, but has a price of {line.price:,.7g}. {remedy}"
    for place, subtotal in enumerate(lines):
        if is_subtotal(subtotal.label) and (amounts := amounts_in(subtotal.row)):
            above = lines[:place][::-1]
            section = list(takewhile(lambda line: line.is_part and line.header, above))
            sums = worth_of(section), worth_of([line for line in above if line.is_part])
            is_of_cash = {line.kind for line in section} == {"cash"} and len({line.currency for line in section}) == 1
            if is_of_cash and not any(adds_up(amount, [found]) for amount in amounts for found in sums):
                yield (
                    f"The cash on line {section[0].number} of the holdings is read as {sums[0]:,.2f}, which is not its "
                    f"subtotal on line {subtotal.number}. {remedy}"
                )
