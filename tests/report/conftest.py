import shutil

import pytest

import drsr_backtest as drsr

HOSTILE = ["<script>alert(1)</script>", "=1+1", "a/../b", "$x^$", "Société"]
# Without these, Chromium itself calls home as it starts.
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def hostile_run(make_frames):
    """Assets, factors and strategies whose names are markup, formulas, paths and TeX."""
    returns, factors = make_frames(rows=70, assets=5)
    market = drsr.Market(returns.set_axis(HOSTILE, axis=1), factors.set_axis(["<b>F</b>", "%{x}"], axis=1))
    models = [drsr.DRSR(), drsr.SAA(), drsr.ClassicDRO(), drsr.EqualWeight(), drsr.DRSR(max_weight=0.4)]
    return drsr.backtest(market, dict(zip(HOSTILE, models, strict=True)), window=40)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Open a page offline. Any console error, dialog or request for another file fails the test."""
    context, problems = browser.new_context(offline=True), []

    def open_page(path, width=1280):
        page, address = context.new_page(), path.as_uri()
        linked = [(path.parent.parent / "report.html").as_uri()] if path.parent.name == "tearsheets" else []
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith((address, "data:", *linked)) or problems.append(sent.url))
        page.goto(address)
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        return page

    yield open_page
    context.close()
    assert problems == []
