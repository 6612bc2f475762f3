"""Keep users' names plain text in pages, in charts and in file names."""

import hashlib
import html
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Sequence

from markupsafe import Markup

SHEETS = "tearsheets"
_PLAIN_FILE = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_RIGHT_TO_LEFT = r"[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"  # Hebrew, Arabic and their neighbours
# Matches a name in such a script. It may hold spaces and numbers, and a comma or a percentage ends it.
_RIGHT_TO_LEFT_NAME = re.compile(rf"({_RIGHT_TO_LEFT}(?:[^A-Za-z,;%]*{_RIGHT_TO_LEFT})?(?: \d+\b(?![.,]\d|%))?)")
_LEGEND_LETTERS = 30  # the most letters in one line of a legend: as many capitals as fit across a phone


def isolated(text: str) -> Markup:
    """Escape text for HTML, and isolate each right-to-left name, so that it cannot reorder the figures beside it."""
    parts = _RIGHT_TO_LEFT_NAME.split(text)  # every second part is a name
    return Markup("").join(Markup("<bdi>%s</bdi>") % part if place % 2 else part for place, part in enumerate(parts))


def chart_text(text: str) -> str:
    """Escape text so that Plotly shows it as it is, and not as HTML, as TeX between dollars or as a `%{template}`."""
    escaped = html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "&#37;{")
    return _RIGHT_TO_LEFT_NAME.sub("\N{FIRST STRONG ISOLATE}\\1\N{POP DIRECTIONAL ISOLATE}", escaped)


def chart_label(text: str, letters: int = _LEGEND_LETTERS) -> str:
    """Escape a name for a legend or an axis, and break it into lines of at most so many letters."""
    if any(unicodedata.east_asian_width(letter) == "W" for letter in text):
        letters //= 2
    lines = textwrap.wrap(text, letters) if len(text) > letters else [text]
    return "<br>".join(map(chart_text, lines))


def sheet_paths(names: Sequence[str]) -> dict[str, str]:
    """Give the path of each strategy's tear-sheet, relative to the report.

    A name that is not a safe file name on every system, or that differs from another only in case, becomes its
    letters and digits plus a hash.
    """
    spellings = Counter(name.casefold() for name in names)
    paths = {}
    for name in names:
        stem = name
        if not _PLAIN_FILE.fullmatch(name) or _WINDOWS_DEVICE.fullmatch(name) or spellings[name.casefold()] > 1:
            letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            words = re.findall(r"[A-Za-z0-9]+", letters[:48])
            stem = "-".join([*words, hashlib.sha256(name.encode()).hexdigest()[:8]])
        paths[name] = f"{SHEETS}/{stem}.html"
    return paths
