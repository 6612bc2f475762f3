"""Every notice code in the source is listed in the manual, and is in some test."""

import ast
import runpy
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
LISTING = runpy.run_path(TESTS.parent / "docs/notice_codes.py")
find_notices, tables = LISTING["find_notices"], LISTING["tables"]

SAMPLE = """
def direct(label, rows):
    text = f"{label}: {counted(rows, 'row')} dropped. Set {option('start')}."
    return Notice("direct", text)

def relayed(error, earlier):
    # The disk is full.
    return Notice("described", str(error)), Notice(earlier.code, "Again.")

def looped():
    return [Notice(code, f"It is {state}.") for code, state in (("too-hot", "hot"), ("too-cold", "cold"))]

class Host:
    def trade(self):
        self._warn("passed-on", "no trade")

    def _warn(self, code, message):
        return Notice(code, f"There was {message}.")
"""


def test_each_way_to_give_a_code_is_found_with_its_words(tmp_path):
    (tmp_path / "module.py").write_text(SAMPLE)
    assert {notice.code: notice.words for notice in find_notices(tmp_path)} == {
        "direct": "… rows dropped. Set `start`.",
        "described": "The disk is full.",
        "too-hot": "It is hot.",
        "too-cold": "It is cold.",
        "passed-on": "There was no trade.",
    }


def test_a_code_that_is_not_written_out_is_refused(tmp_path):
    (tmp_path / "module.py").write_text('def late(what):\n    return Notice(f"late-{what}", "Late.")\n')
    with pytest.raises(ValueError, match=r"module\.py, line 2"):
        find_notices(tmp_path)


def test_the_manual_lists_each_code_once():
    listed = [row.split("`")[1] for row in tables().splitlines() if row.startswith("| `")]
    assert sorted(listed) == sorted({notice.code for notice in find_notices()})


def test_every_code_is_in_some_test():
    """A code counts where a test file writes it out, as `said(market, "stale-prices")` does."""
    nodes = (node for path in TESTS.rglob("test_*.py") for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    written = {node.value for node in nodes if isinstance(node, ast.Constant)}
    untested = {notice.code: str(notice.path) for notice in find_notices() if notice.code not in written}
    assert not untested, "Provoke each of these notices in a test, and check it by its code."
