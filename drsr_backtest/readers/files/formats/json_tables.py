"""Read the time series in a JSON file into a grid."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.readers.files.fields.column_names import field_of
from drsr_backtest.readers.files.fields.grid import Grid, grid_of, grid_of_frame
from drsr_backtest.readers.files.limits import check_shape
from drsr_backtest.wording import listed, quoted

# Replies wrap their table in up to this many mappings.
_DEEPEST = 2
_HEADER_KEYS = ("columns", "column_names", "fields", "header", "headers")
# Rows of values, the first of which is the header if the document has one.
_Rows = list[list[Any]]


def json_grid(text: str, label: str) -> tuple[Grid, str | None, list[str]]:
    """Read the table in JSON or JSON lines. Also give the symbol that it names, and the keys of tables left unread."""
    try:
        document = _parse(text)
        if (chart := chart_closes(document, with_volume=True)) is not None:
            return grid_of_frame(chart[0], label), str(chart[1].get("symbol") or "") or None, []
        key, rows, unread = _find_table(document, label)
        entries = ([_text(entry) for entry in row] for row in rows)
        return grid_of(enumerate(entries, 1), label), _symbol(document) or (key if key.isupper() else None), unread
    except RecursionError:
        raise InputError(f"{label} is nested too deeply to hold a table. Save the table as CSV.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{label} is not valid JSON ({error}). Download or save it again.") from None


def _parse(text: str) -> Any:
    """Parse one JSON document. Several that follow one another, as in JSON lines, are returned as a list."""
    # Python refuses to convert very long whole numbers.
    decoder = json.JSONDecoder(parse_int=lambda digits: int(digits) if len(digits) < 30 else digits)
    documents, position, text = [], 0, text.strip()
    while position < len(text):
        document, position = decoder.raw_decode(text, position)
        documents.append(document)
        while text[position : position + 1].isspace():
            position += 1
    return documents[0] if len(documents) == 1 else documents


def _text(entry: object) -> str:
    return "" if entry is None else str(entry).encode(errors="replace").decode()


def _symbol(document: Any) -> str | None:
    """Find the ticker that a document's metadata names, if any."""
    parts = [document, *document.values()] if isinstance(document, dict) else []
    pairs = (pair for part in parts if isinstance(part, dict) for pair in part.items())
    names = (value for key, value in pairs if key.lower().endswith(("symbol", "ticker")) and isinstance(value, str))
    return next(map(str.strip, names), None)


def _find_table(document: Any, label: str) -> tuple[str, _Rows, list[str]]:
    """Find the outermost table. Give its key, its rows, and the keys of the tables beside it that are not read."""
    level: list[tuple[str, Any]] = [("", document)]
    for _ in range(_DEEPEST + 1):
        tables = {key: rows for key, part in level if (rows := _rows(part, label))}
        dated = {key: rows for key, rows in tables.items() if any(map(_is_date, rows[-1]))} or tables
        if len(dated) > 1:
            return "", *_combined(dated, label)
        if dated:
            return *next(iter(dated.items())), []
        level = [pair for _, part in level if isinstance(part, dict) for pair in part.items()]
    parts = document.values() if isinstance(document, dict) else []
    said = next((f" It says {quoted(part)}." for part in parts if isinstance(part, str)), "")
    raise InputError(f"{label} holds no time series.{said} Download it again, or save the table as CSV.")


def _is_date(entry: object) -> bool:
    return looks_like_date(str(entry), counts=True)


def _combined(tables: dict[str, _Rows], label: str) -> tuple[_Rows, list[str]]:
    """Join tables of one shape as the series of one table, each named by its key. Also give the keys left out."""
    first = next(iter(tables.values()))
    if all(len(row) == 2 and _is_date(row[0]) for rows in tables.values() for row in rows):
        return _rows({key: {str(day): value for day, value in rows} for key, rows in tables.items()}, label), []
    has_header = not any(map(_is_date, first[0]))
    if has_header and all(rows[0] == first[0] for rows in tables.values()):
        return _stacked(tables, label), []
    if has_header and (priced := {key: names for key, rows in tables.items() if (names := _price_names(rows[0]))}):
        # Histories have the same columns of prices. Other tables hold such things as dividends.
        wanted = next(iter(priced.values()))
        alike = {key: tables[key] for key, names in priced.items() if names == wanted}
        rows = _stacked(alike, label) if len(alike) > 1 else next(iter(alike.values()))
        return rows, [key for key in tables if key not in alike]
    if has_header:
        return first, list(tables)[1:]
    if len({len(row) for rows in tables.values() for row in rows}) == 1 and all(map(str.isupper, tables)):
        return [[*row[:1], key, *row[1:]] for key, rows in tables.items() for row in rows], []
    raise InputError(f"{label} holds several tables: {listed(list(tables))}. Save each as its own file.")


def _price_names(header: list[Any]) -> set[str]:
    """The names in a header that stand for a price or a return."""
    return {str(name) for name in header if field_of(str(name)) in ("adjusted", "close", "price", "return")}


def _stacked(tables: dict[str, _Rows], label: str) -> _Rows:
    """Put tables with headers below one another, after a column "ticker" that holds their keys."""
    names = list(dict.fromkeys(str(name) for rows in tables.values() for name in rows[0]))
    check_shape(len(names), len(names) * sum(map(len, tables.values())), label)
    stacked: _Rows = [["ticker", *names]]
    for key, (header, *rows) in tables.items():
        if list(map(str, header)) != names:
            records = (dict(zip(map(str, header), row, strict=False)) for row in rows)
            rows = [[record.get(name) for name in names] for record in records]
        stacked += [[key, *row] for row in rows]
    return stacked


def _rows(part: Any, label: str) -> _Rows:
    """Turn records, arrays with or without their names, or mappings of dates into rows. Anything else gives none."""
    if isinstance(part, list) and all(isinstance(row, list) for row in part):
        return part
    if isinstance(part, dict):
        header = next((part[key] for key in _HEADER_KEYS if isinstance(part.get(key), list)), None)
        if header and isinstance(part.get("data"), list) and all(isinstance(row, list) for row in part["data"]):
            if not isinstance(part.get("index"), list):
                return [header, *part["data"]]
            return [["", *header], *([day, *row] for day, row in zip(part["index"], part["data"], strict=False))]
    records = list(_records(part))
    names = list(dict.fromkeys(key for record in records for key in record))
    check_shape(len(names) - 1, len(names) * len(records), label)
    return [names, *([record.get(name) for name in names] for record in records)] if names else []


def _records(part: Any) -> Iterator[dict[str, Any]]:
    """Yield one mapping for each row of a list of records, of parallel arrays, or of mappings keyed by dates."""
    if isinstance(part, list) and all(isinstance(record, dict) for record in part):
        yield from map(_flat, part)
    if not (isinstance(part, dict) and part):
        return
    arrays = {key: array for key, array in part.items() if isinstance(array, list) and array and _is_scalar(array[0])}
    if len(arrays) > 1 and len(set(map(len, arrays.values()))) == 1 and any(_is_date(a[0]) for a in arrays.values()):
        yield from (dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True))
    elif all(map(_is_scalar, part.values())) and all(map(_is_date, part)):
        yield from ({"date": day, "value": value} for day, value in part.items())
    elif all(isinstance(names, list) for names in part.values()) and all(map(looks_like_date, part)):
        yield from ({"date": day, "tickers": ",".join(map(str, names))} for day, names in part.items())
    elif not all(isinstance(inner, dict) for inner in part.values()):
        return
    elif not looks_like_date(next(iter(part))) and all(_is_date(next(iter(inner), "")) for inner in part.values()):
        days = dict.fromkeys(day for inner in part.values() for day in inner)
        yield from ({"date": day, **{name: inner.get(day) for name, inner in part.items()}} for day in days)
    elif _is_date(next(iter(part))):
        yield from ({"date": day, **record} for day, record in part.items())


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Move the fields of a price bar that is nested in a record, as OANDA's are, up into that record."""
    bars = [key for key, value in record.items() if isinstance(value, dict) and value.keys() & {"c", "close"}]
    return (
        {key: value for key, value in record.items() if key != bars[0]} | record[bars[0]] if len(bars) == 1 else record
    )


def _is_scalar(value: object) -> bool:
    return not isinstance(value, list | dict)


def chart_closes(document: Any, with_volume: bool = False) -> tuple[pd.DataFrame, dict[str, Any]] | None:
    """Read the closes of a Yahoo chart, on the exchange's dates, and its metadata. Any other document gives None."""
    try:
        result = document["chart"]["result"][0]
        close = result["indicators"]["quote"][0]["close"]
        adjusted = result["indicators"].get("adjclose", [{"adjclose": close}])[0]["adjclose"]
        stamps = pd.to_datetime(result["timestamp"], unit="s", utc=True)
        days = stamps.tz_convert(result["meta"]["exchangeTimezoneName"]).rename("Date")
        closes = pd.DataFrame({"Close": close, "Adj Close": adjusted}, days, dtype=float)
        if with_volume and len(volume := result["indicators"]["quote"][0].get("volume") or []) == len(days):
            closes["Volume"] = pd.to_numeric(volume, errors="coerce")
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return None
    # A live quote can repeat the last day.
    return closes[~closes.index.tz_localize(None).normalize().duplicated(keep="last")], result["meta"]
