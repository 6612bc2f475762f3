"""Find the dates that one entry can stand for, in each order of day, month and year."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari janner sty",
    "february februar fevrier febrero febbraio fevereiro februari lut",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile kwi",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho cze",
    "july juli juillet julio luglio julho lip",
    "august aout agosto augustus sie",
    "september septembre septiembre settembre setembro wrz",
    "october oktober octobre octubre ottobre outubro paz",
    "november novembre noviembre novembro lis",
    "december dezember decembre diciembre dicembre dezembro gru",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[a-z]{1,3}t)? ?(?:([+-])(\d\d):?(\d\d)?)?$"
)
_FILLERS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th|m(?=\d))|\b(de|of)\b|[年月日년월일]")
_COMPACT = re.compile(r"(1[89]\d\d|2\d\d\d)(\d\d)(\d\d)?(?:\.0+)?")
_ISO_WEEK = re.compile(r"(\d{4})-?w(\d\d)")
_QUARTER = re.compile(r"(?:(\d{4})[-/: ]?q([1-4]))|(?:(?:q([1-4])|([1-4])q)[-/ ']?(\d{4}|\d\d))")
_MARKED_MONTH = re.compile(r"^((?:19|20)\d\d)[:_](\d\d)$")
# R puts an X before the name of a column that starts with a digit.
_R_PREFIX = re.compile(r"^x(?=\d{4}\.\d\d\.\d\d$)")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")
_EPOCH = re.compile(r"-?\d{9,19}(\.0+)?")
_EXCEL_ZERO = pd.Timestamp("1899-12-30")
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}

Day = tuple[int, int, int]


class PossibleDates(NamedTuple):
    """What one entry can mean: a (year, month, day) for each order, a time in seconds, and an offset from UTC."""

    days: dict[str, Day]
    seconds: int = 0
    offset: int | None = None


def looks_like_date(entry: str, counts: bool = False) -> bool:
    """Whether an entry has a date's shape, valid or not. With `counts`, spreadsheet serials and Unix times do too."""
    return _written_date(entry) is not None or (counts and _serial_or_unix_time(entry) is not None)


def is_whole_month(entry: str) -> bool:
    """Whether a date names a month and no day in it, as 2024-01, 202401 and Jan 2024 do."""
    text = _folded(entry)
    if compact := _COMPACT.fullmatch(text):
        return not compact[3]
    parts = [part for part in re.findall(r"[0-9]+|[a-z]+", text) if part.isdigit() or part in _MONTHS]
    return len(parts) == 2 and looks_like_date(entry) and not _ISO_WEEK.fullmatch(text)


def month_of(entry: str) -> int | None:
    """The number of the month that an entry names, such as "Jan" or "März"."""
    return _MONTHS.get(_folded(entry).rstrip("."))


def _folded(entry: str) -> str:
    """Strip an entry of case, accents and a spreadsheet's leading apostrophe."""
    text = "".join(c for c in unicodedata.normalize("NFKD", entry) if not unicodedata.combining(c)).casefold()
    return unicodedata.normalize("NFC", text).lstrip("'")


def possible_dates(entry: str) -> PossibleDates | None:
    """The possible dates of an entry that is known to hold one."""
    return _written_date(entry) or _serial_or_unix_time(entry)


@lru_cache(maxsize=2**16)
def _written_date(entry: str) -> PossibleDates | None:
    """Parse an entry that is written as a date, with any time and zone. Give None if it has no such shape."""
    if not 3 < len(entry) < 60:
        return None
    text = _MARKED_MONTH.sub(r"\1-\2", _R_PREFIX.sub("", _folded(entry)))
    if compact := _COMPACT.fullmatch(text):
        return PossibleDates(_every_order((int(compact[1]), int(compact[2]), int(compact[3] or 1))))
    if (week := _ISO_WEEK.fullmatch(text)) and 0 < int(week[2]) <= date(int(week[1]) or 1, 12, 28).isocalendar().week:
        return PossibleDates(_every_order(date.fromisocalendar(int(week[1]) or 1, int(week[2]), 5).timetuple()[:3]))
    if quarter := _QUARTER.fullmatch(text):
        month = 3 * int(quarter[2] or quarter[3] or quarter[4])
        return PossibleDates(_every_order((_year(quarter[1] or quarter[5]), month, 31 if month in (3, 12) else 30)))
    if len(entry) == 4:
        return None
    text = re.sub(r"^\d{4}-\d\d-\d\d/(?=\d{4}-)", "", text)  # pandas writes a week as first/last.
    seconds, offset = 0, None
    if time := _TIME.search(text):
        text, (seconds, offset) = text[: time.start()], _clock(time)
    days = _days(text)
    return PossibleDates(days, seconds, offset) if days else None


def _clock(time: re.Match[str]) -> tuple[int, int | None]:
    """Turn a matched time into seconds since midnight, and its offset from UTC in seconds if it states one."""
    hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
    seconds = min(3600 * hour + 60 * int(time[2]) + int(time[3] or 0), 86_399)
    if time[6]:
        return seconds, int(time[6] + "1") * (3600 * int(time[7]) + 60 * int(time[8] or 0))
    return seconds, 0 if time[5] in ("z", "utc", "gmt") else None


def _every_order(day: Day) -> dict[str, Day]:
    """Give a date that cannot be misread the same meaning in each order."""
    return dict.fromkeys(ORDERS, day)


def _year(digits: str) -> int:
    """Turn digits into a year. Two digits stand for the latest such year that is not beyond the next."""
    if len(digits) > 2:
        return int(digits)
    latest = date.today().year + 1
    return latest - (latest - int(digits)) % 100


def _days(text: str) -> dict[str, Day]:
    """Map each order of day, month and year that a date's text can have to the date that it then means."""
    if compact := _COMPACT.fullmatch(text):
        return _every_order((int(compact[1]), int(compact[2]), int(compact[3] or 1)))
    if re.fullmatch(r"[-+]?\d*[., ]?\d+-?|\d{1,3}([., ]\d{3})+([.,]\d+)?", text) and not re.fullmatch(
        r"(0[1-9]|1[0-2])\.(19|20)\d\d|\d{4} \d\d?", text
    ):
        return {}
    text = _FILLERS.sub(" ", text)
    if re.search(r"[^a-z0-9 ,./'\u2010-\u2015-]", text):
        return {}
    numbers, words = re.findall(r"[0-9]+", text), re.findall(r"[a-z]+", text)
    sizes = [len(number) for number in numbers]
    if any(size not in (1, 2, 4) for size in sizes) or sizes.count(4) > 1:
        return {}
    if words:
        return _named_month(text, _MONTHS[words[0]], numbers) if len(words) == 1 and words[0] in _MONTHS else {}
    if len(sizes) == 2 and 4 in sizes:
        return _every_order((int(numbers[sizes.index(4)]), int(numbers[1 - sizes.index(4)]), 1))
    if len(sizes) != 3 or sizes[1] == 4:
        return {}
    if sizes[0] == 4:
        return _every_order((int(numbers[0]), int(numbers[1]), int(numbers[2])))
    return {
        order: (_year(numbers[year]), int(numbers[month]), int(numbers[day]))
        for order, (year, month, day) in ORDERS.items()
        if sizes[year] > 1 and sizes[day] < 4
    }


def _named_month(text: str, month: int, numbers: list[str]) -> dict[str, Day]:
    """Map each possible order to its date, for a text that names its month in letters."""
    if len(numbers) == 1 and len(numbers[0]) > 1:
        return _every_order((_year(numbers[0]), month, 1))
    if len(numbers) != 2:
        return {}
    first, second = numbers
    if len(first) == 4:
        return _every_order((int(first), month, int(second)))
    # 31-Jan-24 and Jan 31, 24 are what spreadsheets write. The year comes first only for those who say so.
    day = (_year(second), month, int(first))
    return (
        _every_order(day)
        if len(second) == 4 or not text[0].isdigit()
        else {"dmy": day, "mdy": day} | {"ymd": (_year(first), month, int(second))}
    )


def _serial_or_unix_time(entry: str) -> PossibleDates | None:
    """Parse a count of days since 1900, as spreadsheets write it, or Unix time in seconds or a finer unit."""
    if _SERIAL.fullmatch(entry):
        stamp, offset = _EXCEL_ZERO + pd.Timedelta(seconds=round(float(entry.replace(",", ".")) * 86_400)), None
    elif _EPOCH.fullmatch(entry):
        count = int(entry.partition(".")[0])
        while abs(count) >= 5 * 10**9:
            count //= 1000
        stamp, offset = pd.Timestamp(count, unit="s"), 0
    else:
        return None
    seconds = 3600 * stamp.hour + 60 * stamp.minute + stamp.second
    return PossibleDates(_every_order((stamp.year, stamp.month, stamp.day)), seconds, offset)
