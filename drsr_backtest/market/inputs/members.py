"""Read the members of an index as spells: asset, start and end."""

import re
from collections.abc import Iterable
from itertools import takewhile

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.inputs.date_spellings import is_whole_month, looks_like_date
from drsr_backtest.market.inputs.dates import parse_dates
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.rows import Row, transposed, without_notes
from drsr_backtest.market.spellings import NameMatcher, asset_name
from drsr_backtest.text import from_field
from drsr_backtest.wording import listed, option, quoted

# Headers, as `_key` spells them.
_START = re.compile(r"(mbr|date|valid|effective)?(start|first|from|begin|added|joined|entry|in)(date|dt)?")
_END = re.compile(
    r"(mbr|date|valid|effective)?(end|ending|last|stop|to|thru|through|until|removed|deleted|left|exit|out)(date|dt)?"
)
_INDEX = re.compile(r"index(name|code|id)?|gvkeyx|indno")
_TIME_HEADER = re.compile(f"date|year|{_START.pattern}|{_END.pattern}")
_CHANGE = re.compile(r"(add|remov|delet|drop|action|change|event).*")
_TITLE_ROWS = 20
_LISTS_SAMPLED = 20
_FORMS = "Give the columns asset, start and end, or a column of dates with the members of each date beside it."
# Headers of the assets' names, as `_key` spells them, in order of preference.
_ASSET_HEADERS = (
    *("asset", "ticker", "symbol", "permno", "member", "constituent", "component"),
    *("tic", "cotic", "id", "code", "name"),
)
_OPEN = re.compile(
    r"|nat?|nan|n/a|null|none|[.-]|present|current|9999.*|.*\D9999|\d{4}9999|2958465(\.0)?", re.IGNORECASE
)
_YEAR = re.compile(r"(19|20)\d\d")
# A member is marked with a word, with 1, or with its weight.
_MEMBER = re.compile(r"true|y(es)?|x|1(\.0+)?|0?\.\d*[1-9]\d*", re.IGNORECASE)
_NO_MEMBER = re.compile(r"|false|no?|0(\.0+)?", re.IGNORECASE)


def member_spells(rows: list[Row], label: str, request: Request, assets: NameMatcher) -> pd.DataFrame:
    """Read the spells in a table of spells, of dated lists of names, or of dates by assets with 1 for a member.

    Beside asset, start and end, the column is_listed says whether a spell ends because a later list lacks it. Where
    several columns or separators could give the members' names, the one that gives the most `assets` is taken.
    """
    header, rows = _split_header(_dates_down(rows))
    # An asset that stands alone in its row has a spell with no start and no end.
    rows = [row for row in rows if without_notes([row], header) or assets.find(row.entries[0])]
    if not rows:
        raise InputError(f"{label} names no members. {_FORMS}")
    width = max(len(header), *(len(row.entries) for row in rows))
    padded = [row.entries + [""] * (width - len(row.entries)) for row in rows]
    entries = pd.DataFrame(padded, [row.line for row in rows], dtype=object)
    keys = [_key(name) for name in header]
    for column, name in enumerate(keys):
        if (
            _INDEX.fullmatch(name)
            and 1 < len(found := entries[column].unique()) < len(entries)
            and not _holds_dates(entries[column], is_headed=False)
        ):
            raise InputError(f"{label} has the members of several indexes: {listed(list(found))}. Keep those of one.")
    headed = {column for column, name in enumerate(keys) if _TIME_HEADER.fullmatch(name)}
    timed = [column for column in entries if _holds_dates(entries[column], is_headed=column in headed)]
    dated = [column for column in timed if any(entries[column])]
    starts = [column for column, name in enumerate(keys) if _START.fullmatch(name) and column in timed]
    ends = [column for column, name in enumerate(keys) if _END.fullmatch(name)]
    has_changes = any(map(_CHANGE.fullmatch, keys))
    if len(starts) == len(ends) == 1 or (starts == [1] and width == 2):
        times = starts + ends
    elif len(starts) == 1 and dated == starts and not (ends or has_changes):
        times = starts
    elif not header and dated in ([1], [1, 2]) and width == 3:
        times = [1, 2]
    elif len(dated) == 1 and width > 1 and not (starts or ends or has_changes):
        return _from_lists(entries, dated[0], header, label, request, assets).assign(is_listed=True)
    else:
        reason = " Additions and removals do not say who was a member before them." * has_changes
        raise InputError(f"{_described(label, header, entries)}, which do not show members.{reason} {_FORMS}")
    names = entries[_asset_column(entries, times, header, label, assets)]
    return _from_spells(names, entries[times], label, request).assign(is_listed=False)


def _described(label: str, header: list[str], entries: pd.DataFrame) -> str:
    """Say what columns a table has, or how it starts, for an error."""
    if any(header):
        return f"{label} has the columns {listed(header)}"
    return f"{label} has no header, and starts with the entries {listed(entries.iloc[0].tolist())}"


def _dates_down(rows: list[Row]) -> list[Row]:
    """Transpose the rows if the first holds the only dates."""
    if not rows or sum(map(looks_like_date, rows[0].entries)) < 2:
        return rows
    below = {entry for row in rows[1:] for entry in row.entries[1:]} - {""}
    if not below or any(map(looks_like_date, below)):
        return rows
    columns = transposed(row.entries for row in rows)
    return [Row(number, entries) for number, entries in enumerate(columns, 1)]


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Split the rows into the header, which may be empty, and those below it. Titles above it are skipped."""
    undated = list(takewhile(lambda row: not any(map(looks_like_date, row.entries)), rows))
    keys = [set(map(_key, row.entries)) for row in rows[: max(len(undated), _TITLE_ROWS)]]
    timed = [at for at, names in enumerate(keys) if any(map(_TIME_HEADER.fullmatch, names))]
    # A title may hold a date, such as that of the export.
    if full := [at for at in timed if keys[at].intersection(_ASSET_HEADERS)]:
        return rows[full[0]].entries, rows[full[0] + 1 :]
    known = [at for at in timed if at < len(undated)]
    top = known[0] if known else (len(undated) - 1 if len(undated) < len(rows) else 0)
    return (rows[top].entries, rows[top + 1 :]) if undated else ([], rows)


def _from_spells(names: pd.Series, times: pd.DataFrame, label: str, request: Request) -> pd.DataFrame:
    """Build the spells from a column of names and the columns of start and end. A month or a year counts whole."""
    ends = times.iloc[:, 1] if times.shape[1] > 1 else pd.Series("", times.index)
    # Both columns are read together, since one file has one order of day and month.
    days = _days_of(pd.concat([times.iloc[:, 0], ends]), label, request)
    start, end = days.iloc[: len(names)], days.iloc[len(names) :]
    end = end.mask(ends.map(is_whole_month).astype(bool), end + pd.offsets.MonthEnd(0))
    end = end.mask(ends.str.fullmatch(r"\d{4}"), end + pd.offsets.YearEnd(0))
    spells = pd.DataFrame({"asset": names.map(_member_name), "start": start, "end": end})
    if (nameless := spells["asset"] == "").any():
        raise InputError(f"{label}, row {nameless.idxmax()}: the member's name is missing. Fill it in.")
    if (backward := spells["start"] > spells["end"]).any():
        asset, first, last = spells[backward].iloc[0]
        raise InputError(
            f"{label}: {quoted(asset)} ends on {last:%Y-%m-%d}, before it starts on {first:%Y-%m-%d}. Correct the "
            f"dates, or set {option('date_order')}."
        )
    return spells


def _key(name: str) -> str:
    """A header in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


def _member_name(entry: str) -> str:
    """Strip a member's name of the brackets and quotes with which pandas writes a list."""
    return asset_name(from_field(entry).strip(" []'\""))


def _holds_dates(entries: pd.Series, *, is_headed: bool) -> bool:
    """Whether most of the filled entries are dates, so that a mistyped one is named by the reader of dates.

    Years and spreadsheet serials count only if the column `is_headed` as dates: a PERMNO has five digits too.
    """
    filled = [entry for entry in entries.unique() if not _OPEN.fullmatch(entry)]
    dated = [looks_like_date(entry, is_headed) or (is_headed and bool(_YEAR.fullmatch(entry))) for entry in filled]
    return 2 * sum(dated) >= len(filled)


def _asset_column(entries: pd.DataFrame, times: list[int], header: list[str], label: str, assets: NameMatcher) -> int:
    """Find the column of the members' names, among all but `times`, which hold the dates.

    It is the one that names the most assets. Their headers decide between columns that name equally many.
    """
    others = [column for column in entries if column not in times]
    counts = {
        column: _count_assets(
            {name for entry in entries[column].unique() for name in (entry, *re.split("[,;|]", entry))}, assets
        )
        for column in others
    }
    named = [
        column for word in _ASSET_HEADERS for column, name in enumerate(header) if _key(name) in (word, word + "s")
    ]
    if not named and len(others) != 1 and not any(counts.values()):
        raise InputError(f"{_described(label, header, entries)}. Head the column of the members 'asset'.")
    return int(max(named + others, key=lambda column: counts.get(column, 0)))


def _days_of(entries: pd.Series, label: str, request: Request) -> pd.Series:
    """The date in each entry, or NaT. A month or a year gives its first day. The index holds the source's rows."""
    filled = ~entries.map(_OPEN.fullmatch).astype(bool).to_numpy()
    days = np.full(len(entries), np.datetime64("NaT"), "datetime64[D]")
    if filled.any():
        rows = entries.index[filled]
        texts = pd.Series([entry + "-01" if _YEAR.fullmatch(entry) else entry for entry in entries.to_numpy()[filled]])
        days[filled] = calendar.as_days(parse_dates(texts, label, request, lambda at: f"row {rows[at]}")[0])
    return pd.Series(calendar.as_index(days), entries.index)


def _from_lists(
    entries: pd.DataFrame, dated: int, header: list[str], label: str, request: Request, assets: NameMatcher
) -> pd.DataFrame:
    """Turn dated lists of members into spells. A list holds until the day before the next, and the last for good."""
    days, others = _days_of(entries[dated], label, request), entries.drop(columns=dated)
    if days.isna().any():
        raise InputError(f"{label}, row {days.isna().idxmax()}: the date is missing. Fill it in.")
    keys = [_key(name) for name in header]
    has_names = any(name.removesuffix("s") in _ASSET_HEADERS for column, name in enumerate(keys) if column != dated)
    marked = [column for column in others if all(map(_is_mark, others[column].unique()))]
    if len(header) == entries.shape[1] == len(marked) + 1 and not has_names:
        names = np.array([header[column] for column in others])
        lists = [names[row].tolist() for row in others.map(_MEMBER.fullmatch).notna().to_numpy()]
    elif not days.is_unique:
        column = _asset_column(entries, [dated], header, label, assets)
        if any(_excludes_some(others[other]) for other in marked if other != column):
            raise InputError(f"{label} marks some rows with 0 or no. Keep only the rows of members, without the marks.")
        lists = [[name] for name in entries[column]]
    else:
        if len(header) == entries.shape[1] and has_names and all(keys[1:]):
            others = entries[[_asset_column(entries, [dated], header, label, assets)]]
        lists = _split_lists(others.to_numpy().tolist(), assets)
    by_day: dict[pd.Timestamp, set[str]] = {}
    for day, members in zip(days, lists, strict=True):
        by_day.setdefault(day, set()).update(members)
    return _spells_of(by_day)


def _split_lists(rows: list[list[str]], assets: NameMatcher) -> list[list[str]]:
    """Split the entries of each row into names, at the separator that gives the most assets."""
    has_marks = any(len(row) > 1 or re.search(r"[,;|]", row[0]) for row in rows)
    # The last pattern splits nothing, for names such as "Alpha, Inc." that stand alone.
    patterns = ["[,;|]" if has_marks else r"\s+", "[;|]", r"[,;|\s]+", "(?!)"]

    def split(row: list[str], pattern: str) -> list[str]:
        return [name for entry in row for name in re.split(pattern, entry)]

    sample = rows[:: 1 + len(rows) // _LISTS_SAMPLED]
    best = max(patterns, key=lambda pattern: sum(_count_assets(split(row, pattern), assets) for row in sample))
    return [split(row, best) for row in rows]


def _count_assets(names: Iterable[str], assets: NameMatcher) -> int:
    """How many different assets are among the names."""
    return len({assets.find(_member_name(name)) for name in names} - {None})


def _is_mark(entry: str) -> bool:
    return bool(_MEMBER.fullmatch(entry) or _NO_MEMBER.fullmatch(entry))


def _excludes_some(marks: pd.Series) -> bool:
    """Whether a column marks some rows as members and others not."""
    return len({bool(_MEMBER.fullmatch(entry)) for entry in marks.unique()}) > 1


def _spells_of(by_day: dict[pd.Timestamp, set[str]]) -> pd.DataFrame:
    """Turn the set of members on each day into spells."""
    spellings = {entry: _member_name(entry) for entry in set().union(*by_day.values())}
    since: dict[str, pd.Timestamp] = {}
    spells = []
    for day in sorted(by_day):
        members = {spellings[entry] for entry in by_day[day]} - {""}
        spells += [(name, since.pop(name), day - pd.Timedelta(days=1)) for name in since.keys() - members]
        since |= dict.fromkeys(members - since.keys(), day)
    spells += [(name, day, pd.NaT) for name, day in since.items()]
    table = pd.DataFrame(sorted(spells), columns=["asset", "start", "end"])
    return table.astype({"start": "datetime64[us]", "end": "datetime64[us]"})
