"""Read a holdings file as a statement: find its tables, read their numbers, and tell what each line is."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from drsr_backtest.account.statements import figures
from drsr_backtest.account.statements.activity import rows_of_holdings
from drsr_backtest.account.statements.cash import misread_cash, settle_cash, unproven_cash, unread_amounts
from drsr_backtest.account.statements.columns import PLAIN_DATE, Columns, Header, naming
from drsr_backtest.account.statements.kinds import classify
from drsr_backtest.account.statements.labels import cash_kind
from drsr_backtest.account.statements.leave import Leave
from drsr_backtest.account.statements.line import Line, of_kind
from drsr_backtest.account.statements.split import FORM, NO_HEADER, TRADES, find_headers, is_header, split_lines
from drsr_backtest.account.statements.statement import Statement
from drsr_backtest.account.statements.sums import open_meanings, repeated_lines
from drsr_backtest.account.statements.weights import (
    discard_weights,
    require_sound_weights,
    take_small_values_as_weights,
)
from drsr_backtest.errors import InputError
from drsr_backtest.market.spellings import NameMatcher, fold
from drsr_backtest.readers import Row, read_rows
from drsr_backtest.wording import listed, quoted


def read_statement(
    path: Path,
    assets: Sequence[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
    given_cash: tuple[Line, ...] | None = None,
    leave: Leave | None = None,
) -> Statement:
    """Read the holdings in a file.

    Args:
        path: the file, in any format that holds one table.
        assets: the names of the market's assets.
        encoding: the code page of a text that is not Unicode.
        decimal: "point" or "comma", for amounts such as 1,250.
        columns: the name of the column that has each of some roles.
        given_cash: the money beside a file that states none.
        leave: the lines to leave out.
    """
    names, leave, hint = NameMatcher(assets), leave or Leave(), ""
    rows = read_rows(path, encoding, lambda text: names.find(text) or ("cash" in text.casefold() and cash_kind(text)))
    try:
        wanted = rows_of_holdings(rows)
        headers = find_headers(wanted, names, columns or {})
        if not headers and len(found := _likely_header(rows)) > 1:
            hint = (
                f" Its columns are {listed([quoted(name) for name in found], 40)}. Say which is the asset, and which "
                f"the quantity, the value or the weight, as in {naming(asset='NAME', quantity='NAME')}."
            )
        if columns and not headers:
            raise InputError(f"no line has the columns of {naming(**columns)} and a quantity, value or weight.")
        lines = _with_unread_rows(_split(wanted, headers, names, leave), rows)
        return _statement(path, lines, names, decimal, given_cash, leave)
    except InputError as error:
        raise InputError(f"Holdings in {path}: {error}{hint}") from None


def _split(rows: list[Row], headers: dict[int, Header], names: NameMatcher, leave: Leave) -> list[Line]:
    """Split the rows into lines. A file without a known header is tried as a list of weights."""
    try:
        return split_lines(rows, headers, names, leave.names)
    except InputError:
        if headers or len(_likely_header(rows)) <= len(NO_HEADER.names):
            raise
        # The faults of that attempt say nothing of a wider table.
        raise InputError("its header is not known.") from None


def _likely_header(rows: list[Row]) -> list[str]:
    """The names in the longest row that has no number."""
    named = [list(filter(None, fields)) for _, fields in rows if not any(re.match(r"\W*\d", text) for text in fields)]
    return max(named, key=len, default=[])


def _with_unread_rows(lines: list[Line], rows: list[Row]) -> list[Line]:
    """The lines in the file's order, with a note for each row that gave none. A file without holdings is refused."""
    read = {line.number for line in lines}
    lines = lines + [Line(number, " ".join(filter(None, fields))) for number, fields in rows if number not in read]
    has_table = any(line.header for line in lines) or any(cash_kind(line.label) for line in lines if line.fields)
    if not has_table and not (lines and all(map(is_header, lines))):
        remedy = "It lists trades: export the positions." if any(line.remark == TRADES for line in lines) else FORM
        raise InputError(f"no line gives an asset and its weight, quantity or value. {remedy}")
    return sorted(lines, key=lambda line: line.number)


def _statement(
    path: Path,
    lines: list[Line],
    names: NameMatcher,
    decimal: str | None,
    given_cash: tuple[Line, ...] | None,
    leave: Leave,
) -> Statement:
    """Read the figures of the lines, and set the kind of each.

    Weights and amounts each serve alone, so a fault in one is an error only if the other is of no use.
    """
    entries = [line for line in lines if line.fields]
    table = [line for line in entries if line.header]
    take_small_values_as_weights(table)
    has_amounts = any(line.fields.keys() & {"quantity", "value"} for line in table or entries)
    has_weights = all("weight" in line.fields for line in table) and (bool(table) or not entries)
    faults: list[str] = []
    leave.mark(entries)
    figures.read_weights(entries)
    try:
        figures.read_amounts(entries, decimal)
    except InputError as error:
        if not has_weights:
            raise
        faults, has_amounts = [str(error)], False
    classify(entries, names)
    leave.mark_assets(entries)
    sides = {line: figures.apply_side(line) for line in entries if line.is_part}
    _require_one_date([line for line, side in sides.items() if line.kind != "left" and (line.asset or not side)])
    doubts = _doubts(lines, sides, given_cash is not None) if has_amounts else []
    if any(line.worth for line in given_cash or ()):
        _require_no_cash(lines, has_amounts)
    sizes = _usable_sizes(lines, has_amounts, has_weights, faults)
    return Statement(tuple(lines), sizes, given_cash, path, tuple(doubts), tuple(faults))


def _doubts(lines: list[Line], sides: dict[Line, str], is_cash_given: bool) -> list[str]:
    """Settle which lines are the cash, and return a sentence on each amount that is too uncertain to trade on."""
    about_cash = settle_cash(lines, is_cash_given)
    doubts = [*repeated_lines(lines), *about_cash, *open_meanings(sides), *misread_cash(lines), *unproven_cash(lines)]
    return doubts if is_cash_given and not of_kind(lines, "cash") else [*doubts, *unread_amounts(lines)]


def _require_no_cash(lines: list[Line], has_amounts: bool) -> None:
    """Refuse given cash beside a file that states its own, or that has only weights."""
    if (cash := of_kind(lines, "cash")) or not has_amounts:
        cause = f"line {cash[0].number} states the cash" if cash else "it has no quantities or values"
        raise InputError(f"{cause}, so it cannot be given with cash. Leave that out.")


def _require_one_date(lines: list[Line]) -> None:
    """Refuse the positions of several dates, which must not be added up as the lines of one asset are."""
    dated = [(line, line.header.name("date")) for line in lines if line.header and line.fields.get("date")]
    # Under a plain name, the date of each asset may be the day of its purchase or of its last price.
    dates = {
        (line.asset or line.label if fold(name) in PLAIN_DATE.split("|") else "", line.fields["date"])
        for line, name in dated
    }
    if len(dates) > len(dict(dates)):
        raise InputError(
            f"it has the same asset on several dates ({listed(sorted({day for _, day in dates}), 3)}). Keep the "
            "positions of one date, or remove the dates if the lines are lots to add up. Trades cannot be read."
        )


def _usable_sizes(lines: list[Line], has_amounts: bool, has_weights: bool, faults: list[str]) -> frozenset[str]:
    """Which of "quantity", "value" and "weight" can be used. The reason against one is added to `faults`."""
    sizes = set()
    if has_amounts:
        try:
            sizes = _complete_amounts(lines)
        except InputError as error:
            faults.append(str(error))
    if has_weights:
        try:
            require_sound_weights(lines)
            sizes.add("weight")
        except InputError as error:
            faults.append(str(error))
    if not sizes:
        raise InputError(faults[0] if faults else f"its parts have different columns. {FORM}")
    if "weight" not in sizes:
        discard_weights(lines)
    return frozenset(sizes)


def _complete_amounts(lines: list[Line]) -> set[str]:
    """Which of "quantity" and "value" every position states. The cash must have its amount too."""
    held = of_kind(lines, "position")
    sizes = {"quantity"} if all(math.isfinite(line.quantity) for line in held) else set()
    sizes |= {"value"} if all(math.isfinite(line.worth) for line in held) else set()
    for line in of_kind(lines, "cash") + ([] if sizes else held):
        if not math.isfinite(line.worth):
            raise InputError(f"line {line.number} has no quantity or value. Fill it in.")
    return sizes
