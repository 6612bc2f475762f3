"""Take the manual's pictures again, from the pages that its samples write: `python docs/pictures.py`.

It needs Chromium.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

DOCS = Path(__file__).resolve().parent
WIDTH, HEIGHT = 1280, 780
# Keep Chromium from reaching the network as it starts.
QUIET = ["--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update"]
# For each page of the manual, a file that its samples write, and the part of it to show. Without one it is the top.
PICTURES = {
    "first-backtest": ("runs/first/report.html", None),
    "risk": ("risk.html", None),
    "benchmark": ("runs/index/report.html", "#benchmark"),
    "views": ("frontier.html", None),
    "etfs": ("runs/etfs/report.html", "#weights"),
    "orders": ("target.html", "#from-where"),
    "strategies": ("runs/mine/report.html", None),
    "choosing": ("runs/sweep/sweep.html", None),
}


def take(browser: Page, file: Path, part: str | None, name: str) -> None:
    """Save the top of a page, or of one part, once its charts are drawn."""
    browser.goto(file.as_uri())
    if part:
        browser.locator(part).evaluate("e => e.querySelector(':scope > details')?.setAttribute('open', '')")
        browser.locator(part).scroll_into_view_if_needed()
    browser.wait_for_timeout(2000)
    top, height = 0, HEIGHT
    if part:
        top, height = browser.locator(part).evaluate("e => [e.getBoundingClientRect().top + scrollY, e.offsetHeight]")
        browser.evaluate("scrollTo(0, 0)")
    clip = {"x": 0, "y": top, "width": WIDTH, "height": min(height, HEIGHT)}
    browser.screenshot(path=DOCS / f"images/{name}.png", clip=clip, full_page=True)


def main() -> None:
    """Take one picture for each task, and those of the demo's report and tear-sheet."""
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        browser = chromium.new_page(viewport={"width": WIDTH, "height": HEIGHT})
        for name, (file, part) in PICTURES.items():
            folder = Path(scratch, name)
            folder.mkdir()
            subprocess.run([sys.executable, DOCS / "samples.py", DOCS / f"{name}.md"], cwd=folder, check=True)
            take(browser, folder / file, part, name)
        demo = [sys.executable, "-m", "drsr_backtest", "run", "--tearsheets", "--out", "demo"]
        subprocess.run(demo, cwd=scratch, check=True)
        take(browser, Path(scratch, "demo/tearsheets/drsr.html"), None, "tear-sheet")
        take(browser, Path(scratch, "demo/report.html"), None, "report")


if __name__ == "__main__":
    main()
