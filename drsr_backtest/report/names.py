"""Keep users' names plain text in charts and in file names."""

import hashlib
import html
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

SHEETS = "tearsheets"
_PLAIN_FILE = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def chart_text(text: str) -> str:
    """Text that Plotly shows as it is: not as its HTML subset, as TeX between dollars, or as a `%{template}`."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def sheet_paths(names: Sequence[str]) -> dict[str, str]:
    """Each strategy's tear-sheet, relative to the report.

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
