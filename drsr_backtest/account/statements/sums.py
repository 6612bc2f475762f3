"""Compare the lines of a holdings file with its totals, and tell which of them may not simply be added up."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate

from drsr_backtest.account.statements.columns import VAGUE
from drsr_backtest.account.statements.figures import adds_up, is_vague
from drsr_backtest.account.statements.line import Line, of_kind, worth_of
from drsr_backtest.account.statements.sides import is_understood
from drsr_backtest.account.statements.words import has_part, joined, phrases
from drsr_backtest.market.spellings import fold
from drsr_backtest.readers import is_total, looks_like_date
from drsr_backtest.wording import listed

# A title that names an account, by its kind or by the end of its number.
_ACCOUNT = re.compile(r"(?i).*(account|\b(ira|isa|sipp|depot|konto)\b|(\.\.|xx|\*|-)\d{3}).*")
_ALL_ACCOUNTS = phrases("all|combined|consolidated|household", "|account|accounts|portfolio|portfolios|view")
# Parts of the name of a column that has the day of each purchase.
_BOUGHT_ON = "acq|purchas|buy|bought|open|trade|entry|lot|since|holdingperiod|kauf|koop|achat"


def is_confirmed(parts: list[Line], lines: Sequence[Line]) -> bool:
    """Whether one of the totals among `lines` is the sum of these parts."""
    return any(adds_up(total.value, [line.worth for line in parts]) for total in of_kind(lines, "total"))


def summed_groups(parts: list[Line]) -> list[list[Line]]:
    """The groups of these parts that a total may be the sum of: all of them, those in tables, or all but the cash."""
    return [parts, [line for line in parts if line.header], of_kind(parts, "position", "left")]


def repeated_lines(lines: list[Line]) -> Iterator[str]:
    """A sentence on each name that has several lines in one account, where they may not be meant to be added up."""
    if any(
        is_confirmed(parts, lines) for parts in ([x for x in lines if x.is_part], of_kind(lines, "position", "left"))
    ):
        return
    groups: dict[tuple[str, str, str | None], list[Line]] = {}
    for line in of_kind(lines, "position", "cash"):
        if line.header and not line.is_empty:
            key = line.asset or line.label, _account(line), None if line.asset else line.currency
            groups.setdefault(key, []).append(line)
    accounts = {line.fields.get("account") or line.title for same in groups.values() for line in same}
    for account in sorted(accounts) if len(accounts) > 1 else ():
        if is_total(account) or joined(account) in _ALL_ACCOUNTS:
            yield f"The holdings under {account!r} may repeat those of the accounts. Keep one or the other."
    for (name, *_), same in groups.items():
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
        elif same[0].asset and one_sums_up_the_others(same) and not _are_purchases(same):
            yield f"{where}, and one of them may sum up or repeat the others. Give it one line."


def _account(line: Line) -> str:
    """The account that a line's column or its title names, or nothing."""
    return line.fields.get("account") or (line.title if _ACCOUNT.fullmatch(line.title) else "")


def _telling_column(lines: list[Line]) -> str | None:
    """The name of an unread column in which the lines have different words, or dates that may not be of purchases."""
    header = lines[0].header
    if header is None:
        return None
    read = {column for role, column in header.columns.items() if role != "description"}
    for column, name in enumerate(header.names):
        texts = {"".join(line.row[column : column + 1]).casefold() for line in lines}
        if _are_dated(lines, column):
            differ = len(texts) > 1 and not has_part(joined(name), _BOUGHT_ON)
        else:
            differ = len({"".join(filter(str.isalpha, text)) for text in texts}) > 1 and not is_understood(name)
        if differ and column not in read:
            return name
    return None


def _are_dated(lines: list[Line], column: int) -> bool:
    """Whether every one of the lines has a date in this column."""
    return all(looks_like_date("".join(line.row[column : column + 1])) for line in lines)


def one_sums_up_the_others(lines: list[Line]) -> bool:
    """Whether one of the lines is the sum of the others, unless each is in an account of its own."""
    if len({_account(line) for line in lines}) == len(lines):
        return False
    sizes = [line.worth if line.kind == "cash" or math.isnan(line.quantity) else line.quantity for line in lines]
    return any(size and math.isclose(2 * size, sum(sizes), rel_tol=1e-6) for size in sizes)


def _are_purchases(lines: list[Line]) -> bool:
    """Whether each line has a date of its own, which a line that sums up the others would lack."""
    columns = [column for column in range(len(lines[0].row)) if _are_dated(lines, column)]
    return len({tuple(line.row[column] for column in columns) for line in lines}) == len(lines)


def open_meanings(sides: dict[Line, str]) -> Iterator[str]:
    """A sentence on each amount that may mean two things. `sides` has the side that each line states."""
    for line in of_kind(sides, "position"):
        if line.header and is_vague(line, VAGUE) and not line.currency:
            name = line.header.name("value")
            yield (
                f"The column {name!r} of the holdings may count shares or money, and is read as money. Settle it with "
                f"{line.header.advice(quantity=name)} or {line.header.advice(value=name)}."
            )
            break
    cash = of_kind(sides, "cash")
    if "bought" in sides.values() and any(sides[line] == "deposit" for line in cash):
        yield (
            "The holdings list deposits and purchases, and do not show whether the purchases were paid from the "
            "deposits. Replace the deposits and withdrawals by one line with the cash."
        )
    for line in cash:
        if fold(line.label).startswith("margin balance") and line.worth > 0:
            yield f"Line {line.number} of the holdings may be a loan or a credit. Name it 'Margin loan' or 'Cash'."


def unexplained_totals(lines: Sequence[Line]) -> list[Line]:
    """The totals that are not the sum of the file's own lines, or as subtotals, of the lines before or after them."""
    totals = [line for line in of_kind(lines, "total") if abs(line.value) > 0]
    parts = [line for line in lines if line.is_part]
    groups = summed_groups(parts)
    if len(currencies := {line.currency for line in parts} - {None}) > 1:
        groups += [[line for line in group if line.currency == code] for code in currencies for group in groups]

    def sums(total: Line) -> Iterator[float]:
        """Each sum of lines that a total may stand for."""
        for group in groups:
            yield worth_of(group)
            if len(totals) > 1 or not fold(total.label).startswith(("total", "account", "portfolio", "grand")):
                yield from accumulate(line.worth for line in reversed(group) if line.number < total.number)
                yield from accumulate(line.worth for line in group if line.number > total.number)

    return [total for total in totals if not any(adds_up(total.value, [x], 0.01 * len(parts)) for x in sums(total))]
