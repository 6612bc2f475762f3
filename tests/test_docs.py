"""Run the samples of the README and the manual: a page in one process, in a scratch folder, offline."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RUNNER = ROOT / "docs/samples.py"
samples = runpy.run_path(RUNNER)["samples"]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if any(samples(page.read_text(encoding="utf-8")))
]
ZIPLINE = ROOT / "docs/zipline.md"


def run_page(page, folder):
    return subprocess.run(
        [sys.executable, RUNNER, page],
        cwd=folder,
        env={**os.environ, "DRSR_CACHE_DIR": str(folder / "cache"), "MPLBACKEND": "Agg", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )


@pytest.mark.parametrize("page", [page for page in PAGES if page != ZIPLINE], ids=lambda page: page.name)
def test_the_samples_run_and_print_what_the_page_shows(page, tmp_path):
    done = run_page(page, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_samples_for_zipline_run_where_it_is_installed(tmp_path):
    pytest.importorskip("zipline")
    done = run_page(ZIPLINE, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_broken_sample_fails_at_its_line_and_only_marked_ones_are_left_out(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nx = 1\n```\n<!-- needs: network -->\n```python\nx = 2\n```\n```toml\nx = 3\n```\n"
        "- In a list:\n  ```python\n  raise ValueError(x)\n  ```\n"
    )
    done = run_page(page, tmp_path)
    assert done.returncode == 1
    assert 'page.md", line 13' in done.stderr
    assert "ValueError: 1" in done.stderr


@pytest.mark.parametrize(
    ("shown", "passes"),
    [
        ("risk 2.51%\n...\nend", True),
        ("risk ...", True),
        ("loss ...", False),
        ("risk 2.53%", False),
        ("loss 2.50%", False),
        ("end\nrisk 2.50%", False),
    ],
)
def test_the_output_on_a_page_is_checked(tmp_path, shown, passes):
    page = tmp_path / "page.md"
    sample = "<!-- file: a.txt -->\n```\nrisk  2.50%\nmore\nend\n```\n```python\nprint(open('a.txt').read())\n```\n"
    page.write_text(f"{sample}\n```text\n{shown}\n```\n")
    assert (run_page(page, tmp_path).returncode == 0) == passes


def test_a_command_that_fails_stops_the_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```sh\npip install nothing\ndrsr run \\\n  --no-such-flag  # a comment\n```\n")
    assert "`drsr run --no-such-flag` exits with 2" in run_page(page, tmp_path).stderr


def test_the_manual_shows_the_worked_strategy_as_it_ships():
    source = (ROOT / "strategies/momentum.py").read_text(encoding="utf-8")
    assert source[source.index("@dataclass") :] in (ROOT / "docs/strategies.md").read_text(encoding="utf-8")
