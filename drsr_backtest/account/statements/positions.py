"""The positions and the cash of a holdings file, with an account of every line."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from drsr_backtest.account.statements import figures
from drsr_backtest.account.statements.columns import PLAIN_DATE, VAGUE, Columns, Header, naming
from drsr_backtest.account.statements.kinds import AT_PAR, LOT, WORTHLESS, classify
from drsr_backtest.account.statements.labels import cash_kind
from drsr_backtest.account.statements.lines import FORM, NO_HEADER, Line, find_headers, split_lines
from drsr_backtest.account.statements.statements import statement_rows
from drsr_backtest.account.statements.sums import (
    misread_cash,
    open_meanings,
    settle_sums,
    unexplained_totals,
    unread_amounts,
)
from drsr_backtest.errors import InputError
from drsr_backtest.market.spellings import NameMatcher, fold
from drsr_backtest.notice import Notice
from drsr_backtest.readers import Row, read_rows
from drsr_backtest.wording import listed, quoted

# Weights copied from a statement are rounded, so their sum may pass 1 by this much.
ROUNDING = 0.02
# The least gap that two decimals of a percent show.
_VISIBLE = 5e-5
# Under a vague header such as "value", numbers up to this size are weights.
_LARGEST_WEIGHT = 2
_HEADER = "header"


@dataclass(frozen=True)
class Positions:
    """What a holdings file states. Each series is by asset, negative for a short, and None if the file lacks it.

    Attributes:
        weights: shares of wealth, as written or from the values. What they leave of 1 is cash.
        quantities: numbers of shares.
        values: market values in the file's currency, as written or as quantity times the file's price.
        cash: the sum of the cash and money-market lines in that currency. It is 0 for a file of weights alone.
        notices: how the file was read.
        lines: every line of the file, and what it was taken for.
        currency: that of the values and the cash, if the file names it.
        totals: the totals that the file's own lines do not add up to.
        doubts: why the amounts are too uncertain to trade on, each with its remedy.
        has_cash: the cash is known, even if it is 0.
    """

    weights: pd.Series | None
    quantities: pd.Series | None = None
    values: pd.Series | None = None
    cash: float = 0.0
    notices: tuple[Notice, ...] = ()
    lines: tuple[Line, ...] = ()
    currency: str | None = None
    totals: tuple[Line, ...] = ()
    doubts: tuple[str, ...] = ()
    has_cash: bool = False


def read_positions(
    path: Path,
    assets: Sequence[str],
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
    cash: float | None = None,
) -> Positions:
    """The positions in `assets`.

    `decimal` is "point" or "comma", for amounts such as 1,250. `columns` names the column of some roles, and `cash`
    is the money beside a file that states none.
    """
    names = NameMatcher(assets)
    rows = read_rows(path, encoding, lambda text: names.find(text) or ("cash" in text.casefold() and cash_kind(text)))
    hint = ""
    try:
        wanted = statement_rows(rows)
        headers = find_headers(wanted, names, columns or {})
        if not headers and len(found := _likely_header(rows)) > 1:
            hint = (
                f" Its columns are {listed([quoted(name) for name in found], 40)}. Say which is the asset, and which "
                f"the quantity, the value or the weight, as in {naming(asset='NAME', quantity='NAME')}."
            )
        if columns and not headers:
            raise InputError(f"no line has the columns of {naming(**columns)} and a quantity, value or weight.")
        return _positions(_every_line(rows, _split(wanted, headers, names)), names, decimal, cash)
    except InputError as error:
        raise InputError(f"Holdings in {path}: {error}{hint}") from None


def _split(rows: list[Row], headers: dict[int, Header], names: NameMatcher) -> list[Line]:
    """A file without a known header is tried as a list of weights, whose faults say nothing of a wider table."""
    try:
        return split_lines(rows, headers, names)
    except InputError:
        if headers or len(_likely_header(rows)) <= len(NO_HEADER.names):
            raise
        raise InputError("its header is not known.") from None


def _likely_header(rows: list[Row]) -> list[str]:
    named = [list(filter(None, fields)) for _, fields in rows if not any(re.match(r"\W*\d", text) for text in fields)]
    return max(named, key=len, default=[])


def cash_notices(weights: pd.Series | None) -> tuple[Notice, ...]:
    """A notice of the cash that weights imply, unless they are fully invested."""
    if weights is None or abs((total := math.fsum(weights)) - 1) < _VISIBLE:
        return ()
    text = f"The holdings sum to {total:.2%} of wealth; the other {1 - total:.2%} counts as cash."
    return (Notice("holdings-imply-cash", text),)


def _every_line(rows: list[Row], lines: list[Line]) -> list[Line]:
    read = {line.number for line in lines}
    lines += [Line(number, " ".join(filter(None, fields))) for number, fields in rows if number not in read]
    has_table = any(line.header for line in lines) or any(cash_kind(line.label) for line in lines if line.fields)
    if not has_table and not (lines and all(line.remark.startswith(_HEADER) for line in lines)):
        trades = any("trades" in line.remark for line in lines)
        remedy = "It lists trades: export the positions." if trades else FORM
        raise InputError(f"no line gives an asset and its weight, quantity or value. {remedy}")
    return sorted(lines, key=lambda line: line.number)


def _positions(lines: list[Line], names: NameMatcher, decimal: str | None, added_cash: float | None) -> Positions:
    """Weights and amounts each serve alone, so a fault in one is an error only if the other is of no use."""
    entries = [line for line in lines if line.fields]
    _take_small_values_as_weights(entries)
    table = [line for line in entries if line.header]
    has_amounts = any(line.fields.keys() & {"quantity", "value"} for line in table or entries)
    has_weights = all("weight" in line.fields for line in table) and (bool(table) or not entries)
    faults: list[InputError] = []
    figures.read_weights(entries)
    try:
        figures.read_amounts(entries, decimal)
    except InputError as error:
        if not has_weights:
            raise
        faults, has_amounts = [error], False
    classify(entries, names)
    sides = {line: figures.apply_side(line) for line in entries if line.kind in ("position", "cash")}
    held = [line for line in entries if line.kind == "position"]
    _require_one_date([line for line, side in sides.items() if line.asset or not side])
    doubts = (
        [*settle_sums(entries, added_cash is not None), *open_meanings(sides), *misread_cash(lines)]
        if has_amounts
        else []
    )
    cash = [line for line in entries if line.kind == "cash"]
    doubts += unread_amounts(lines) if has_amounts and (cash or added_cash is None) else ()
    if added_cash and (cash or not has_amounts):
        cause = f"line {cash[0].number} states the cash" if cash else "it has no quantities or values"
        raise InputError(f"{cause}, so it cannot be given with cash. Leave that out.")
    weights = quantities = values = currency = None
    if has_amounts:
        try:
            currency = figures.one_currency(held + cash)
            quantities, values = _amounts(held, cash)
        except InputError as error:
            faults.append(error)
    is_priced = quantities is not None or values is not None
    balance = math.fsum(line.worth for line in cash) + (added_cash or 0.0) if is_priced else 0.0
    if has_weights:
        try:
            weights = _written_weights(held, [line for line in cash if line.header], lines)
        except InputError as error:
            faults.append(error)
    if weights is None and not is_priced:
        raise next(iter(faults), InputError(f"its parts have different columns. {FORM}"))
    if weights is None:
        _forget_weights(held, cash)
    if (weights is None or added_cash) and values is not None:
        if (wealth := math.fsum(values) + balance) <= 0:
            raise InputError(f"the positions and cash are worth {wealth:,.2f} in all. Add the missing line of cash.")
        weights = values / wealth
    notices = (*_notices(lines, is_priced, faults), *cash_notices(weights))
    totals = tuple(unexplained_totals(lines)) if is_priced else ()
    has_cash = bool(cash) or added_cash is not None
    return Positions(
        weights, quantities, values, balance, notices, tuple(lines), currency, totals, tuple(doubts), has_cash
    )


def _take_small_values_as_weights(lines: list[Line]) -> None:
    """Under "value", in a table of two columns. Amounts of coins can be as small, so others must also sum to 1."""
    table = [line for line in lines if line.header]
    if not all(
        line.header and len(line.header.names) == 2 and figures.is_vague(line, ("value", *VAGUE)) for line in table
    ):
        return
    trial = [Line(line.number, line.label, fields={"weight": line.fields["value"]}) for line in table]
    figures.read_weights(trial)
    are_small = all(abs(line.weight) <= _LARGEST_WEIGHT for line in trial)
    is_whole = abs(sum(line.weight for line in trial) - 1) <= ROUNDING or any(map(figures.is_in_percent, trial))
    if are_small and (is_whole or not any(figures.is_vague(line, VAGUE) for line in table)):
        for line in table:
            line.fields["weight"] = line.fields.pop("value")


def _require_one_date(lines: list[Line]) -> None:
    """The lines of one asset are added up, which is wrong for the positions of several dates."""
    dated = [(line, line.header.name("date")) for line in lines if line.header and line.fields.get("date")]
    # Under a plain name, that of each asset may be the day of its purchase or of its last price.
    dates = {
        (line.asset or line.label if re.fullmatch(PLAIN_DATE, fold(name)) else "", line.fields["date"])
        for line, name in dated
    }
    if len(dates) > len(dict(dates)):
        raise InputError(
            f"it has the same asset on several dates ({listed(sorted({day for _, day in dates}), 3)}). Keep the "
            "positions of one date, or remove the dates if the lines are lots to add up. Trades cannot be read."
        )


def _amounts(held: list[Line], cash: list[Line]) -> tuple[pd.Series | None, pd.Series | None]:
    """Quantities and values. Several lines of one asset, as for lots or accounts, are added up."""
    sizes = pd.DataFrame([(line.quantity, line.worth) for line in held], [line.asset for line in held], [0, 1], float)
    known = (sizes.abs() < math.inf).all()
    lacking = [line for line in cash + held * (not known.any()) if not math.isfinite(line.worth)]
    if lacking:
        raise InputError(f"line {lacking[0].number} has no quantity or value. Fill it in.")
    sums = sizes.groupby(level=0, sort=False).sum()
    quantities, values = (sums[column].rename(None) if known[column] else None for column in sums)
    return quantities, values


def _written_weights(held: list[Line], cash: list[Line], lines: list[Line]) -> pd.Series:
    weights: dict[str, float] = {}
    for line in held:
        if weights.get(line.asset) and line.weight:
            raise InputError(f"line {line.number} names {line.asset!r} again. Give each asset one line.")
        if not math.isfinite(line.weight):
            raise InputError(f"line {line.number} names an asset, but its weight cannot be read. {FORM}")
        weights[line.asset] = weights.get(line.asset, 0.0) + line.weight
    total = math.fsum(weights.values())
    balance = math.fsum(line.weight for line in cash if math.isfinite(line.weight))
    in_percent = {figures.is_in_percent(line) for line in held if line.weight}
    if len(in_percent) > 1:
        raise InputError("some weights have a percent sign and some have none. Write them all in one way.")
    if not -ROUNDING <= total <= 1 + min(max(-balance, 0.0), 1) + ROUNDING:
        raise InputError(
            f"the weights sum to {total:.6g}, but they are shares of wealth, which sum to between 0 and 1. "
            "If they are percentages, write 25% or head the column 'weight %'. Head amounts 'quantity' or 'value'."
        )
    if in_percent == {True} and abs(100 * total - 1) <= ROUNDING:
        raise InputError("the weights are marked as percent, but sum to 1 as decimals do. Write 0.25 or 25%.")
    if total + balance > 1 + ROUNDING and any("value" in line.fields for line in cash):
        raise InputError(f"the weights and the cash sum to {total + balance:.0%}, as those of several accounts do.")
    if held and held[0].header is NO_HEADER and in_percent == {False} and abs(total + balance - 1) > ROUNDING:
        above = [line.row for line in lines if line.number < held[0].number]
        if above and len(above[-1]) == 2 and all(above[-1]) and not any(map(str.isdigit, above[-1][1])):
            raise InputError(
                f"its column {above[-1][1]!r} is not known, and its numbers do not sum to 1 as weights do."
            )
    return pd.Series(weights, dtype=float)


def _forget_weights(held: list[Line], cash: list[Line]) -> None:
    """Weights that cannot be used are no check either, unless they tell of a loan that the one account leaves out."""
    accounts = {(line.header, line.fields.get("account")) for line in held}
    if cash or len(accounts) > 1 or not (all(map(figures.is_in_percent, held)) and sum(x.weight for x in held) > 1):
        for line in held + cash:
            line.weight = math.nan


def _notices(lines: list[Line], has_amounts: bool, faults: list[InputError]) -> Iterator[Notice]:
    held = [line for line in lines if line.kind == "position"]
    assets = pd.Index([line.asset for line in held])
    accounts = list(dict.fromkeys(filter(None, (line.fields.get("account") for line in held))))
    unread = [line for line in lines if not line.fields and not line.remark.startswith(_HEADER)]
    found = {
        ("holdings-lines-passed-over", "passed over"): [f"line {line.number}" for line in unread],
        ("holdings-lines-added", "added up the lines of"): list(assets[assets.duplicated()].unique()),
        ("holdings-accounts-added", "added up the accounts"): accounts if len(accounts) > 1 else [],
        ("holdings-cash", "counted as cash"): [
            f"line {line.number} ({AT_PAR})" if line.remark == AT_PAR else line.label
            for line in lines
            if line.kind == "cash" and has_amounts
        ],
        ("holdings-lots", "passed over the lots on"): [f"line {line.number}" for line in lines if line.remark == LOT],
        ("holdings-worth-nothing", "passed over, as worth nothing,"): [
            f"line {line.number} {line.label}".strip() for line in lines if line.remark == WORTHLESS
        ],
        ("holdings-listing-assumed", "took"): [f"{line.label} as {line.asset}" for line in held if line.remark],
        ("holdings-total-assumed", "took for a total, as it sums up the lines above,"): [
            f"line {line.number} {line.label}".strip() for line in lines if line.kind == "total" and line.remark
        ],
    }
    for (code, words), items in found.items():
        if items:
            yield Notice(code, f"Holdings: {words} {listed(items)}.")
    for header in dict.fromkeys(line.header for line in held):
        if header and header.alternatives:
            role, others = header.basis, header.alternatives
            text = f"read the column {header.name(role)!r} as the {role}, and not {listed(list(map(repr, others)))}"
            advice = header.advice(**{role: others[0]})
            yield Notice("holdings-column-chosen", f"Holdings: {text}. To choose another, give it as in {advice}.")
    for fault in faults:
        yield Notice("holdings-columns-unused", f"Holdings: some columns are not used, because {fault}")
