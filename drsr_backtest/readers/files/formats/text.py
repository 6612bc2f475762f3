"""Split a text file into its entries: find the encoding, and then the separator."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.market.inputs.file_options import Origin
from drsr_backtest.readers.files.fields.grid import Grid, grid_of
from drsr_backtest.readers.files.limits import check_shape

# Byte order marks. Those of UTF-32 come first, because one of them starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5", "mac_roman")
# Commas come last: they also occur inside numbers and dates.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
# No text has these characters, and the first bytes of nearly every binary file do.
_CONTROL = re.compile(r"[\x00-\x06]")
_HEAD = 2000
_SAMPLE_CHARACTERS = 2_000_000
_SAMPLE_LINES = 500
ROWS_SCORED = 500
# The dates that show a separator are looked for in this many columns.
_DATE_WITHIN = 8
_PADDED = re.compile(r"^[,;|]|[,;|]$")
# An entry may hold a line break or two, but one that runs on and on comes from a quote that was never closed.
_LONGEST_ENTRY_LINES = 4

# Rates a separator by the rows that it splits, among the first ROWS_SCORED. The higher, the likelier.
Score = Callable[[list[list[str]]], int]


def decode(raw: bytes, label: str, encoding: str | None, origin: Origin) -> tuple[str, str, bool]:
    """Decode a file's bytes. Give the text, its encoding, and whether that was a guess.

    `encoding` serves only for files that are not Unicode.
    """
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    declared, head = marked is not None, raw[:_HEAD]
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    refusal = f"{label} is binary, and not a table in a known format. Save it as CSV, xlsx or Parquet."
    if _CONTROL.search(head.decode(marked or "latin-1", "replace")):
        raise InputError(refusal)
    if marked is None and encoding is None:
        raw = _repair_utf8(raw)
    try:
        text, used, guessed = raw.decode(marked or "utf-8"), marked or "utf-8", False
    except UnicodeDecodeError:
        if marked and not declared:
            raise InputError(refusal) from None
        used, guessed = marked or encoding or _guess_encoding(raw), not (marked or encoding)
        try:
            text = raw.decode(used)
        except UnicodeError:
            remedy = "It may be damaged." if marked else f"Or name its own encoding with {origin.advice('encoding')}."
            raise InputError(f"{label} is not text in the encoding {used}. Save it again as UTF-8. {remedy}") from None
    return text.rstrip("\x1a"), used, guessed


def _repair_utf8(raw: bytes) -> bytes:
    """Convert the few cp1252 bytes that an older editor left in a UTF-8 file."""
    if raw.isascii():
        return raw
    text = raw.decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if not strays or 4 * strays > len(re.findall("[^\x00-\x7f]", text)):
        return raw
    return re.sub("[\udc80-\udcff]", lambda s: bytes([ord(s[0]) - 0xDC00]).decode("cp1252", "replace"), text).encode()


def _guess_encoding(raw: bytes) -> str:
    """Guess the code page of a text that is not Unicode.

    Detectors need prose, and a table has only a few names. So Japanese kana and Latin accents are looked for first.
    """
    fitting = [name for name in _CODE_PAGES if _decodes(raw, name)]
    words = re.findall(rb"[\x41-\x7a]{0,20}[\x80-\xff][\x40-\xff ]*", raw[:_SAMPLE_CHARACTERS])
    sample = b" ".join(list(dict.fromkeys(words))[:1000])
    if "cp932" in fitting and re.search("[\u3041-\u30fa]{2}", sample.decode("cp932", "ignore")):
        return "cp932"  # Kana.
    if "cp1252" in fitting and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"  # Accents among Latin letters.
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=fitting).best()
    return best.encoding if best else fitting[0]


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def split_text(text: str, label: str, score: Score | None = None) -> tuple[Grid, str]:
    """Split a delimited text into its grid, and name the separator.

    Without `score`, the text is taken to be a time series, most of whose lines are data. A small table may have more
    lines of titles than of data, so its reader gives a `score`, and every separator is tried.
    """
    if re.match(r"\s*<(!doctype|html|table|\?xml|head|body)", text[:200], re.IGNORECASE):
        raise InputError(f"{label} is a web page or XML, not a table. Download the data again, or save it as CSV.")
    if declared := re.match(r'"?sep=(.)', text):
        separator = declared[1]
    else:
        separator = _separator_by_score(text, label, score) if score else _separator_of_series(text)
    return grid_of(_rows(text, separator, label), label), _SEPARATORS.get(separator, "spaces")


def _separator_by_score(text: str, label: str, score: Score) -> str:
    """The first separator that scores more than half of the best score.

    The later ones also occur in names, titles and notes, so a few more rows that they split prove nothing.
    """
    scores = {}
    for separator in [*_SEPARATORS, " "]:
        rows = [row for row in grid_of(_rows(text, separator, label), label).top(ROWS_SCORED) if len(row) > 1]
        if separator.isspace():
            # In "AAA, 100" the space only pads the comma.
            rows = [row for row in rows if not any(map(_PADDED.search, row))]
        scores[separator] = score(rows)
    if scores[" "] >= scores[","] and not re.search(r"(?<!\d),|,(?!\d)", text):
        del scores[","]  # Every comma lies within a number, as in "AAA 0,08".
    best = max(scores.values())
    return next((separator for separator, found in scores.items() if 2 * found > best), ",")


def _lines(text: str) -> Iterator[str]:
    """Yield the lines of a text, whatever their line ends are."""
    # A StringIO would hold four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline=None)


def _separator_of_series(text: str) -> str:
    """The first separator that splits most of the lines that could be data.

    If that one sets no date apart and a later one does, the first belongs to the assets' names, as in "Fund; A".
    """
    lines = (line.strip() for line in _lines(text[:_SAMPLE_CHARACTERS]))
    sample = list(islice((line for line in lines if re.search(r"\d.*\d", line[:2000])), _SAMPLE_LINES))
    bare = [re.sub(r'"[^"]*"', "x", line).replace(",\t", ",").replace(";\t", ";") for line in sample]
    found = [separator for separator in _SEPARATORS if sum(separator in line for line in bare) > len(bare) / 2]
    if not found:
        return " " if bare else ","

    def dated(separator: str, counts: bool) -> Iterator[bool]:
        for line in sample:
            entries = line.split(separator, _DATE_WITHIN)[:_DATE_WITHIN]
            yield any(looks_like_date(entry.strip(' \t"'), counts) for entry in entries)

    if len(found) == 1 or any(dated(found[0], counts=True)):
        return found[0]
    return next((other for other in found[1:] if sum(dated(other, counts=False)) > len(sample) / 2), found[0])


def _rows(text: str, separator: str, label: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the entries of each row. Refuse a quote that is never closed."""

    def lines() -> Iterator[str]:
        for line in _lines(text):
            if len(line) > _SAMPLE_CHARACTERS:
                check_shape(line.count(separator), 0, label)
            yield line.strip() + "\n" if separator == " " else line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for entries in reader:
            if reader.line_num - line >= _LONGEST_ENTRY_LINES:
                raise csv.Error
            # A comment mark before a header, as in "% Month Level", is no column.
            yield line, entries[1:] if separator == " " and entries[:1] in (["%"], ["#"]) else entries
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{label}, line {line}: a field is far too long, or a quote is never closed. Correct that line."
        ) from None
