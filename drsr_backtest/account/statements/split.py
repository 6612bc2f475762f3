"""Split a holdings file into the lines of its tables, the figures of its summaries, and notes."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from drsr_backtest.account.statements.columns import PERCENT, SIZES, WEIGHT, Columns, Header, header_of
from drsr_backtest.account.statements.labels import cash_kind, is_summary, speaks_of_cash
from drsr_backtest.account.statements.line import Line
from drsr_backtest.account.statements.words import has_part, joined, phrases
from drsr_backtest.errors import InputError
from drsr_backtest.market.quotation import CURRENCIES
from drsr_backtest.market.spellings import NameMatcher, fold
from drsr_backtest.readers import TEXT, Row, is_number, is_total, looks_like_date, normalised
from drsr_backtest.wording import option

FORM = "Write one asset a line, as in AAPL,0.25 or AAPL,25%, or give a header such as Symbol,Quantity."
NO_HEADER = Header(["", ""], {"asset": 0, "weight": 1})
TRADES = "in a list of trades or the like"
_HEADER = "header: "
# A table lists trades if it has one of the first columns, and no name with one of the second parts.
_TRADE_COLUMNS = phrases("trade|run|settle|settlement|activity|transaction", "date") | {"transactiontype"}
_POSITION_COLUMNS = "marketval|mktval|currentval|positionval|totalval|weight|currentprice|lastprice"
# The titles of tables of something else than positions.
_OTHER_TITLES = phrases(
    "|open|pending|working|recent|closed|realized|realised", "orders|trades|transactions|order history|trade history"
) | phrases("closed|sold|closed positions|sold positions|watch list|wish list|to buy|to sell")
# Below other positions, these are the titles of what someone would like to hold.
_PLAN_TITLES = phrases("target|model|proposed|desired", "|s", "|portfolio|allocation|holdings|positions|weights")
# A number in such a column is the rest of one that a comma has split.
_TEXT_COLUMNS = phrases("note|comment|remark|memo", "|s")
_LABEL_AND_FIGURE = re.compile(r"(\D+?)[:= ] *([-+(]?\W?[-+(]?\d.*)")


def is_header(line: Line) -> bool:
    """Whether a line is the header of a table of holdings."""
    return line.remark.startswith(_HEADER)


def split_lines(
    rows: list[Row], headers: dict[int, Header], assets: NameMatcher, is_left: Callable[[str], bool]
) -> list[Line]:
    """Turn each row into a line of a table, the figures of a summary, or a note.

    `headers` are by the number of their row. `is_left` says whether `leave` names a text.
    """
    numbers = _numbers(rows)
    # Positions before the first header are weights.
    leading = [fields for number, fields in rows if number < min(headers, default=math.inf)]
    is_bare = not headers or any(assets.find(row[0]) and numbers & set(row[1:2]) and len(row) == 2 for row in leading)
    header, lines = NO_HEADER if is_bare else None, list[Line]()
    title, labels, is_other_table = "", list[str](), False
    for (number, fields), (_, below) in zip(rows, [*rows[1:], (0, [])], strict=False):
        note = Line(number, " ".join(filter(None, fields)), fields)
        if _lists_trades(fields) or number in headers:  # Vanguard appends the recent trades to the positions.
            above = lines[-1].label if lines else ""
            is_other_table = number not in headers or _titles_other(above, lines, headers[number])
            header, labels, title = headers.get(number), [], "" if is_other_table else title
        if is_other_table or number in headers:
            note.remark = TRADES if is_other_table else f"{_HEADER}{header}"
            lines.append(note)
        elif _heads_cash(fields, below, numbers):
            header, labels = header if note.label in fields else None, fields
            lines.append(note)
        elif header and not labels and (line := _table_line(number, fields, header, numbers)):
            if _titles_other(title, lines):
                raise InputError(f"line {number} stands under {title!r}. Keep only what is held now.")
            lines += [replace(line, title=title), *_beside_table(line, header, numbers)]
        elif left := _left_line(note, numbers, is_left):
            lines.append(left)
        elif figures := list(_summary(number, fields, labels, numbers)):
            lines += figures
            labels = labels if header is None else []
        else:
            below_header = header is not None and (header is not NO_HEADER or any(line.fields for line in lines))
            _require_no_position(note, header, assets, numbers, below_header)
            lines.append(note)
            labels = fields if header is None and not numbers & set(fields) else []
            title = note.label if note.label in fields else title
    return lines + _cash_columns(lines, numbers)


def _left_line(note: Line, numbers: set[str], is_left: Callable[[str], bool]) -> Line | None:
    """A row that `leave` names and that is no line of a table, with its amount if it has just one."""
    texts = [text for text in note.row if text]
    texts = texts[0].rsplit(": ", 1) if len(texts) == 1 else texts
    label = next(filter(is_left, [*texts, f"line {note.number}"]), None)
    if label is None or len(texts) < 2 or is_total(texts[0]):
        return None
    amounts = [text for text in texts if text in numbers] or texts[1:]
    fields = {"value": amounts[0] if len(amounts) == 1 else ""}
    return Line(note.number, label if label in texts else texts[0], note.row, fields=fields, kind="left")


def _titles_other(title: str, above: list[Line], header: Header | None = None) -> bool:
    """Whether a title announces something else than positions. "Dividends" may also head the shares that pay them."""
    if joined(title) in _PLAN_TITLES:
        return any(line.header and line.title != title for line in above)
    if header and fold(title) == "dividends":
        return "date" in header.columns or "quantity" not in header.columns
    return joined(title) in _OTHER_TITLES or joined(title).startswith(("realizedgains", "realisedgains"))


def _beside_table(line: Line, header: Header, numbers: set[str]) -> list[Line]:
    """The cash and the totals that a sheet keeps in columns without a name."""
    beside = [text for name, text in zip(header.names, line.row, strict=False) if text and not name]
    if len(beside) < 2 or line.label in beside:
        return []
    return [figure for figure in _summary(line.number, beside, [], numbers) if figure.label not in CURRENCIES]


def _heads_cash(row: list[str], below: list[str], numbers: set[str]) -> bool:
    """Whether a row of labels has an amount of cash right below one of them."""
    pairs = zip(row, below, strict=False)
    return not numbers & set(row) and any(amount in numbers and cash_kind(label) for label, amount in pairs)


def _numbers(rows: list[Row]) -> set[str]:
    """The fields of the rows that are numbers."""
    texts = pd.Series(list({text for _, fields in rows for text in fields}), dtype=TEXT)
    return set(texts[is_number(texts)])


def find_headers(rows: list[Row], assets: NameMatcher, columns: Columns) -> dict[int, Header]:
    """The header of each table, by its line. `columns` has the names that the user gave to some roles."""
    numbers = _numbers(rows)
    headers = {}
    for position, (number, fields) in enumerate(rows):
        if len(fields) > 1 and not numbers & set(fields) and not _lists_trades(fields):
            below = [later for _, later in rows[position + 1 :] if numbers & set(later)]
            if header := header_of(fields, below, assets, columns):
                headers[number] = header
    return headers


def _lists_trades(fields: list[str]) -> bool:
    """Whether a row is the header of a list of trades."""
    names = [normalised(text) for text in fields]
    return len(names) > 2 and not _TRADE_COLUMNS.isdisjoint(names) and not has_part(" ".join(names), _POSITION_COLUMNS)


def _table_line(number: int, row: list[str], header: Header, numbers: set[str]) -> Line | None:
    """The row as a line of its table, if it has a weight, a quantity or a value."""
    is_footer = len(row) < len(header.names) or header.columns["asset"] > 0
    if is_footer and not any(row[2:]) and is_summary(row[0]) and "%" not in row[-1] and len(header.names) > 2:
        return None  # "Cash,1000" below a table does not keep to its columns.
    row = row + [""] * (len(header.names) - len(row))
    fields = {role: row[column] for role, column in header.columns.items()}
    if not any(fields.get(role) in numbers for role in SIZES):
        return None
    after = {header.columns[role] + 1 for role in SIZES if fields.get(role, "").isdigit()} - {*header.columns.values()}
    if any(row[len(header.names) :]) or any(
        column in after and text in numbers and (fold(name) in _TEXT_COLUMNS or re.match(r"0\d\d\b", text))
        for column, (name, text) in enumerate(zip(header.names, row, strict=False))
    ):
        raise InputError(
            f"line {number} has more numbers than its header has columns for. Put a number with a decimal comma or a "
            "thousands mark in quotes."
        )
    label = fields["asset"]
    if not label.strip("-") or fold(label) == "n/a":
        label = fields.get("description", "").strip("-") or next(filter(is_summary, row), "")
        label = label or ("" if row[0] in (*numbers, fields.get("account")) else row[0])
    return Line(number, label, row, header, fields)


def _summary(number: int, row: list[str], above: list[str], numbers: set[str]) -> Iterator[Line]:
    """The cash and the totals that a row states: below the labels `above`, after their labels, or in one field."""
    units = [text for text in row if text in CURRENCIES]
    pairs = [pair for pair in zip(above, row, strict=False) if pair[1] in numbers and is_summary(pair[0])]
    if not pairs or (is_summary(row[0]) and row[0] not in units):  # A row's own label comes first.
        pairs = []
        texts = [text for text in row if text.strip("-") and (text in numbers or not looks_like_date(text))]
        if set(texts) - numbers - set(units):
            texts = [text for text in texts if text not in units]
        parts = [part for text in texts for part in _label_and_figure(text, numbers)]
        padded = [*parts, "", ""]
        is_amount = is_number(pd.Series(padded, dtype=TEXT)) & ["%" not in part for part in padded]
        for position, label in enumerate(parts):
            has_one_amount = is_amount[position + 1] and not is_amount[position + 2]
            if is_summary(label) and has_one_amount:
                pairs.append((label, parts[position + 1]))
            elif speaks_of_cash(label) and re.search(r"[1-9](?!.*%)", padded[position + 1]):
                raise InputError(
                    f"line {number} speaks of cash or a loan, but its amount is in doubt. Write it as Cash,1000 or "
                    f"Margin loan,1000, or give {option('leave', label)} to leave it out of the wealth."
                )
    for label, amount in pairs:
        if "%" not in amount:
            yield Line(number, label, row, fields={"value": amount, "currency": "".join(units[:1])})


def _label_and_figure(text: str, numbers: set[str]) -> tuple[str, ...]:
    """Split a field such as "Cash: 3000" into its label and its figure. Any other field stays whole."""
    found = None if text in numbers else _LABEL_AND_FIGURE.fullmatch(text)
    return found.groups() if found and is_summary(found[1]) and not looks_like_date(found[2]) else (text,)


def _cash_columns(lines: list[Line], numbers: set[str]) -> list[Line]:
    """The cash of a table that repeats it in a column of its own."""
    found: dict[tuple[str, str], Line] = {}
    for line in lines:
        if (header := line.header) is None:
            continue
        for column, name in enumerate(header.names):
            is_free = column not in header.columns.values()
            if is_free and "cash" in fold(name) and cash_kind(name) and (amount := line.row[column]) in numbers:
                cash = Line(line.number, name, fields={"value": amount, "account": line.fields.get("account", "")})
                if found.setdefault((name, cash.fields["account"]), cash).fields["value"] != amount:
                    raise InputError(
                        f"its column {name!r} has several amounts. Remove it, or give {header.advice(note=name)}."
                    )
    return list(found.values())


def _require_no_position(
    note: Line, header: Header | None, assets: NameMatcher, numbers: set[str], below_header: bool
) -> None:
    """Refuse a line without a figure, unless it can only be a title, a heading or a footer."""
    row = note.row
    words = [word for text in row for word in (text, re.split(r"[\s,;|:]+", text)[0]) if not is_summary(word)]
    if header is None:
        if numbers & set(row) and any(assets.find(text) for text in row if text in words):
            raise InputError(f"line {note.number} names an asset, but stands above the header. Move or remove it.")
        return
    sizes = [fold(row[header.columns[role]]) for role in SIZES if header.columns.get(role, len(row)) < len(row)]
    # A title or a footer's label runs into no later column, so an unreadable figure there is a position's or cash.
    titles = {fold(note.label), fold(row[0]) if len(row) < len(header.names) and row[0].isalpha() else ""}
    sizes = [text if text not in titles and text.strip("-") else "" for text in sizes]
    size = next(
        (text for text in sizes if re.match(r"\W*\d", text) or (text and cash_kind(row[0]))), "".join(sizes[:1])
    )
    # A footer may well begin with a word that is a ticker too, such as "All" or "A".
    if any(assets.find(word) for word in words if word in row or word.isupper() or re.search(r"\d\W*$", note.label)):
        raise InputError(f"line {note.number} names an asset, but its weight, quantity or value cannot be read. {FORM}")
    if has_part(size, PERCENT) and not WEIGHT.search(size) and not below_header:
        raise InputError(f"line {note.number} heads a column {size!r}. If it holds the weights, name it 'weight %'.")
    is_remark = row[0].startswith("#") or WEIGHT.search(size) or any(map(is_total, row))
    if size and below_header and not is_remark:
        raise InputError(f"line {note.number} has {size!r} in place of a number. {FORM}")
