"""Keep users' names plain text in CSV fields, in notebooks and on the terminal."""

import re
from collections.abc import Iterable
from html import escape
from typing import Any

# A spreadsheet runs a field that starts with one of these. The apostrophe is here so that escaping can be undone.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def to_field(text: str) -> str:
    """Put an apostrophe in front of text that a spreadsheet would take for a formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def from_field(field: str) -> str:
    """Remove the apostrophe that `to_field` added, if any."""
    return field[1:] if field.startswith("'") and field[1:].startswith(_FORMULA_STARTS) else field


def html_table(title: str, table: Any, remarks: Iterable[str] = ()) -> str:
    """Render a DataFrame for a notebook. The two classes keep MathJax 2 and 3 from reading names as TeX."""
    rows = "" if table.empty else table.to_html(na_rep="", border=0, max_rows=60)
    notes = "".join(f"<p><small>{escape(remark)}</small></p>" for remark in remarks)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(title)}</strong></p>{rows}{notes}</div>'


def printable(text: str) -> str:
    """Spell out the control characters in a text, so that it cannot drive a terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match.group()):02x}", text)
