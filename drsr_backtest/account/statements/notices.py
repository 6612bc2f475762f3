"""Tell the user how a holdings file was read."""

from collections.abc import Iterator

import pandas as pd

from drsr_backtest.account.statements.kinds import AT_PAR, LOT, WORTHLESS
from drsr_backtest.account.statements.labels import cash_kind
from drsr_backtest.account.statements.line import Line, of_kind
from drsr_backtest.account.statements.split import is_header
from drsr_backtest.account.statements.statement import Statement
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed


def reading_notices(statement: Statement) -> Iterator[Notice]:
    """A notice of each thing that the reader passed over, added up, assumed or chose."""
    lines, held = statement.lines, statement.positions
    if unread := [line for line in of_kind(lines, "note") if not line.fields and not is_header(line)]:
        yield Notice("holdings-lines-passed-over", f"Holdings: passed over {_numbers(unread)}.")
    if lots := [line for line in lines if line.remark == LOT]:
        yield Notice("holdings-lots", f"Holdings: passed over the lots on {_numbers(lots)}.")
    if worthless := [line for line in lines if line.remark == WORTHLESS]:
        yield Notice("holdings-worth-nothing", f"Holdings: passed over, as worth nothing, {_labels(worthless)}.")
    assets = pd.Index([line.asset for line in held])
    if repeated := list(assets[assets.duplicated()].unique()):
        yield Notice("holdings-lines-added", f"Holdings: added up the lines of {listed(repeated)}.")
    if len(accounts := list(dict.fromkeys(filter(None, (line.fields.get("account") for line in held))))) > 1:
        yield Notice("holdings-accounts-added", f"Holdings: added up the accounts {listed(accounts)}.")
    if statement.has_amounts and (cash := of_kind(lines, "cash")):
        names = list(dict.fromkeys(map(_cash_name, cash)))
        yield Notice("holdings-cash", f"Holdings: counted as cash {listed(names)}.")
    if listings := [f"{line.label} as {line.asset}" for line in held if line.remark]:
        yield Notice("holdings-listing-assumed", f"Holdings: took {listed(listings)}.")
    if totals := [line for line in of_kind(lines, "total") if line.remark]:
        text = f"Holdings: took for a total, as it sums up the lines beside it, {_labels(totals)}."
        yield Notice("holdings-total-assumed", text)
    for header in dict.fromkeys(line.header for line in held):
        if header and header.alternatives:
            role, others = header.basis, header.alternatives
            text = f"read the column {header.name(role)!r} as the {role}, and not {listed(list(map(repr, others)))}"
            advice = header.advice(**{role: others[0]})
            yield Notice("holdings-column-chosen", f"Holdings: {text}. To choose another, give it as in {advice}.")
    for fault in statement.faults:
        yield Notice("holdings-columns-unused", f"Holdings: some columns are not used, because {fault}")


def _cash_name(line: Line) -> str:
    """Name a line of cash, with any description that is on no list, so that the user can see a wrong reading."""
    if line.remark == AT_PAR:
        return f"line {line.number} ({AT_PAR})"
    description = line.fields.get("description", "").strip("-")
    is_unknown = line.cash_kind == "balance" and description not in ("", line.label) and not cash_kind(description)
    return f"{line.label} ({description})" if is_unknown else line.label


def _numbers(lines: list[Line]) -> str:
    return listed([f"line {line.number}" for line in lines])


def _labels(lines: list[Line]) -> str:
    return listed([f"line {line.number} {line.label}".strip() for line in lines])
