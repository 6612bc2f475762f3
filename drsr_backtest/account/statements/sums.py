"""Count each amount of a holdings file once, and tell which amounts are too uncertain to trade on."""

import math
import re
from collections.abc import Iterator
from itertools import accumulate, takewhile

import pandas as pd

from drsr_backtest.account.statements.columns import VAGUE, giving_cash
from drsr_backtest.account.statements.figures import adds_up, amounts_in, is_vague
from drsr_backtest.account.statements.labels import is_no_cash, is_no_wealth, is_subtotal, speaks_of_cash
from drsr_backtest.account.statements.lines import Line, is_zero
from drsr_backtest.account.statements.sides import is_understood
from drsr_backtest.market.quotation import CURRENCIES
from drsr_backtest.market.spellings import fold
from drsr_backtest.readers import TEXT, is_number, is_total, looks_like_date
from drsr_backtest.wording import listed

_ACCOUNT = re.compile(r"(?i).*(account|\b(ira|isa|sipp|depot|konto)\b|(\.\.|xx|\*|-)\d{3}).*")
_ALL_ACCOUNTS = re.compile(r"(all|combined|consolidated|household)([ -](accounts?|portfolios?|view))?:?")
_BOUGHT_ON = re.compile(r"(?i)acq|purchas|buy|bought|open|trade|entry|lot|since|holding ?period|kauf|koop|achat")


def settle_sums(lines: list[Line], is_cash_given: bool) -> list[str]:
    """Turn the cash that a file states twice into notes, and return a sentence on each amount that stays in doubt."""
    held = [line.worth for line in lines if line.kind == "position"]
    totals = [line.value for line in lines if line.kind == "total"]

    def is_confirmed(cash: list[Line]) -> bool:
        return any(adds_up(total, held + [line.worth for line in cash]) for total in totals)

    table, summary, total, settled, available = _cash_statements([line for line in lines if line.kind == "cash"])
    known = [cash for cash in (table, summary, total, settled) if cash]
    # What is available may be credit, so it counts only if a total confirms it.
    readings = [*known, available, *(table + cash for cash in (summary, total, settled, available))]
    counted = next((cash for cash in readings if cash and is_confirmed(cash)), known[0] if known else [])
    in_table = [cash for cash in (settled, available) if cash and cash[0].header]
    others = [cash for cash in (table, summary, total, *in_table) if cash and cash[0] not in counted]
    for line in lines:
        if line.kind == "cash" and line not in counted:
            remark = "may include credit" if line.cash_kind == "available" else "cash that other lines state"
            line.value, line.kind, line.remark = line.worth, "note", remark
    if is_confirmed(counted):
        return []
    doubts = [] if is_confirmed([]) else list(_repeated_lines(lines))
    if not counted:
        unsure = [] if is_cash_given else [line for line in available if line.worth]
        return doubts + [_question(line.number, f"{line.value:,.2f}", line.label, has_cash=False) for line in unsure]
    agreeing = [cash for cash in others if adds_up(_sum(cash), [line.worth for line in counted])]
    # Of several rows below one label, the later ones may be about something else.
    labels = {line.label if line.label in " ".join(line.row) else line.number for line in summary if line.worth}
    may_overlap = counted is settled or (counted is summary and len(labels) > 1)
    if len(agreeing) < len(others) or (not agreeing and len(counted) > 1 and (may_overlap or _repeats(counted))):
        amounts = [f"{line.worth:,.2f} on line {line.number}" for cash in (counted, *others) for line in cash]
        doubts.append(
            f"The holdings state their cash as {listed(amounts)}, and do not show whether one amount includes another. "
            "Keep one line with all the cash."
        )
    return doubts


def _cash_statements(cash: list[Line]) -> list[list[Line]]:
    """The ways in which a file states its cash: in the table, in a summary, as a total, as settled and as available."""
    parts = [line for line in cash if line.cash_kind not in ("total", "settled", "available")]
    has_table = any(line.header for line in parts)
    table = [line for line in parts if line.header or (has_table and line.cash_kind in ("pending", "loan"))]
    totals = [line for line in cash if line.cash_kind == "total"]
    spendable = ({line.worth: line for line in cash if line.cash_kind == kind} for kind in ("settled", "available"))
    return [table, [line for line in parts if line not in table], totals, *(list(each.values()) for each in spendable)]


def _sum(lines: list[Line]) -> float:
    return sum(line.worth for line in lines)


def _repeated_lines(lines: list[Line]) -> Iterator[str]:
    """Lines of one name in one account are added up only if nothing suggests that they mean different things."""
    groups: dict[tuple[str, str], list[Line]] = {}
    for line in lines:
        if line.kind in ("position", "cash") and line.header and not line.is_empty:
            groups.setdefault((line.asset or line.label, _account(line)), []).append(line)
    accounts = {line.fields.get("account") or line.title for same in groups.values() for line in same}
    for account in sorted(accounts) if len(accounts) > 1 else ():
        if is_total(account) or _ALL_ACCOUNTS.fullmatch(fold(account)):
            yield f"The holdings under {account!r} may repeat those of the accounts. Keep one or the other."
    for (name, _), same in groups.items():
        where = f"{name} is on lines {listed([str(line.number) for line in same])} of the holdings"
        if len(same) == 1:
            continue
        if len({line.header for line in same}) > 1 and len({line.quantity < 0 for line in same}) == 1:
            yield f"{where}, in tables that are not seen to be of different accounts. Give it one line."
        elif (header := same[0].header) and (column := _telling_column(same)):
            yield (
                f"{where}, which differ in the column {column!r}. Give it one line, or {header.advice(note=column)} to "
                "have them added up."
            )
        elif same[0].asset and _repeats(same) and not _are_lots(same):
            yield f"{where}, and one of them may sum up or repeat the others. Give it one line."


def _account(line: Line) -> str:
    return line.fields.get("account") or (line.title if _ACCOUNT.fullmatch(line.title) else "")


def _telling_column(lines: list[Line]) -> str | None:
    """An unread column in which the lines have different words, or dates that may not be those of lots."""
    header = lines[0].header
    if header is None:
        return None
    read = {column for role, column in header.columns.items() if role != "description"}
    for column, name in enumerate(header.names):
        texts = {"".join(line.row[column : column + 1]).casefold() for line in lines}
        if _are_dated(lines, column):
            differ = len(texts) > 1 and not _BOUGHT_ON.search(name)
        else:
            differ = len({re.sub(r"[\W\d_]", "", text) for text in texts}) > 1 and not is_understood(name)
        if differ and column not in read:
            return name
    return None


def _are_dated(lines: list[Line], column: int) -> bool:
    return all(looks_like_date("".join(line.row[column : column + 1])) for line in lines)


def _repeats(lines: list[Line]) -> bool:
    """Whether one of the lines of one account is the sum of the others."""
    if len({_account(line) for line in lines}) == len(lines):
        return False
    sizes = [line.worth if line.kind == "cash" or math.isnan(line.quantity) else line.quantity for line in lines]
    return any(size and math.isclose(2 * size, sum(sizes), rel_tol=1e-6) for size in sizes)


def _are_lots(lines: list[Line]) -> bool:
    """Each lot has a date of its own, which a line that sums them up lacks."""
    columns = [column for column in range(len(lines[0].row)) if _are_dated(lines, column)]
    return len({tuple(line.row[column] for column in columns) for line in lines}) == len(lines)


def open_meanings(sides: dict[Line, str]) -> Iterator[str]:
    """A sentence on each amount that may mean two things. `sides` has the positions and the cash."""
    cash = [line for line in sides if line.kind == "cash"]
    for line in sides:
        if line.header and line.kind == "position" and is_vague(line, VAGUE) and not line.unit:
            name = line.header.name("value")
            yield (
                f"The column {name!r} of the holdings may count shares or money, and is read as money. Settle it with "
                f"{line.header.advice(quantity=name)} or {line.header.advice(value=name)}."
            )
            break
    if "bought" in sides.values() and any(sides[line] == "deposit" for line in cash):
        yield (
            "The holdings list deposits and purchases, and do not show whether the purchases were paid from the "
            "deposits. Replace the deposits and withdrawals by one line with the cash."
        )
    for line in cash:
        if fold(line.label).startswith("margin balance") and line.worth > 0:
            yield f"Line {line.number} of the holdings may be a loan or a credit. Name it 'Margin loan' or 'Cash'."
    balances = {line.unit: line for line in cash if line.cash_kind == "balance" and line.worth}
    if None in balances and len(balances) > 1 and not any(line.unit for line in sides if line.asset):
        yield (
            f"Line {balances[None].number} of the holdings names no currency, and may be in another than the rest of "
            "the cash. Keep one line with all the cash, in the currency of the prices."
        )


def unread_amounts(lines: list[Line]) -> Iterator[str]:
    """Any amount under a label that is not known may be cash, or change it, unless a total confirms the cash."""
    held, cash = ([line for line in lines if line.kind == kind] for kind in ("position", "cash"))
    if cash and any(adds_up(line.value, [_sum(held + cash)]) for line in lines if line.kind == "total"):
        return
    for line in lines:
        texts = [text for text in line.row if text and text not in CURRENCIES]
        label, amount, *_ = [*(texts[0].rsplit(": ", 1) if len(texts) == 1 else texts), "", ""]
        may_be_cash = speaks_of_cash(label) or (
            re.match(r"\D", label) and not is_no_cash(label) and not is_subtotal(label)
        )
        is_unread = may_be_cash and not line.fields and not line.remark and not is_no_wealth(label)
        if is_unread and "%" not in amount and not is_zero(amount) and is_number(pd.Series([amount], dtype=TEXT))[0]:
            yield _question(line.number, amount, label, has_cash=bool(cash))


def _question(number: int, amount: str, label: str, has_cash: bool) -> str:
    """The sentence that asks the user about an amount whose label is not known to be cash."""
    found = f"line {number} has {amount} as {label!r}"
    if has_cash:
        return f"The holdings state their cash, but {found}, which may change it. Keep one line with all the cash."
    return f"The holdings state no cash, but {found}. Give the cash as {giving_cash()}, even if it is 0."


def misread_cash(lines: list[Line]) -> Iterator[str]:
    """A sentence on each line of cash that its own price or its subtotal contradicts, as when it lacks a field.

    A position's amount is checked against our prices. Cash has no such check, and so needs these.
    """
    remedy = "Check that its fields stand under the right columns."
    for line in lines:
        if line.kind == "cash" and line.price > 0 and line.price != 1 and abs(line.quantity) > 0:
            is_exchanged = math.isnan(line.value) and line.label.upper() in CURRENCIES
            if not is_exchanged and not math.isclose(line.quantity * line.price, line.value, rel_tol=0.01):
                yield f"Line {line.number} of the holdings is cash, but has a price of {line.price:,.7g}. {remedy}"
    for place, subtotal in enumerate(lines):
        if is_subtotal(subtotal.label) and (amounts := amounts_in(subtotal.row)):
            above = lines[:place][::-1]
            section = list(takewhile(lambda line: line.kind in ("position", "cash") and line.header, above))
            sums = _sum(section), _sum([line for line in above if line.kind in ("position", "cash")])
            is_of_cash = bool(section) and all(line.kind == "cash" for line in section)
            if is_of_cash and not any(adds_up(amount, [found]) for amount in amounts for found in sums):
                yield (
                    f"The cash on line {section[0].number} of the holdings is read as {sums[0]:,.2f}, which is not its "
                    f"subtotal on line {subtotal.number}. {remedy}"
                )


def unexplained_totals(lines: list[Line]) -> list[Line]:
    """The totals that are not the sum of the file's own lines, or as subtotals, of the lines before or after them."""
    totals = [line for line in lines if line.kind == "total" and abs(line.value) > 0]
    counted = [line for line in lines if line.kind in ("position", "cash")]
    groups = [counted, [line for line in counted if line.header], [line for line in counted if line.asset]]

    def sums(total: Line) -> Iterator[float]:
        for group in groups:
            yield _sum(group)
            if len(totals) > 1 or not fold(total.label).startswith(("total", "account", "portfolio", "grand")):
                yield from accumulate(line.worth for line in reversed(group) if line.number < total.number)
                yield from accumulate(line.worth for line in group if line.number > total.number)

    return [
        total for total in totals if not any(adds_up(total.value, [part], 0.01 * len(counted)) for part in sums(total))
    ]
