"""Every page with long names, on a phone, on paper and in a forced dark mode: nothing is cut off or unreadable."""

import base64
import io
import re
import shutil
import subprocess

import pandas as pd
import pytest
from matplotlib.image import imread

import drsr_backtest as drsr

ASSETS = ["VANGUARD FTSE ALL-WORLD EX-US SMALL-CAPITALISATION INDEX FUND INC.", "Unbroken" * 9, "صندوق الأسهم الدولية"]
STRATEGY = "The committee's robust portfolio, rebalanced every week, long only"
PAGES = ["report", "risk", "frontier", "sweep", "tear-sheet"]
PHONE, PAPER = 390, 700  # pixels across

# Each text of a chart that reaches out of it, each legend that scrolls, and each pair of figures that overlap.
CHART_FAULTS = """() => [...document.querySelectorAll(".chart")].flatMap((chart) => {
  const box = (element) => element.getBoundingClientRect();
  const frame = box(chart);
  const texts = [...chart.querySelectorAll("text")].filter((text) => box(text).width);
  const cut = texts.filter((text) => box(text).left < frame.left - 1 || box(text).right > frame.right + 1
    || box(text).top < frame.top - 1 || box(text).bottom > frame.bottom + 1);
  const figures = [...chart.querySelectorAll(".heatmap-label text")];
  const covered = figures.filter((one, i) => figures.slice(i + 1).some((other) =>
    box(one).top === box(other).top && box(one).right > box(other).left && box(other).right > box(one).left));
  const tiny = figures.filter((text) => parseFloat(getComputedStyle(text).fontSize) < 9);
  const area = box(chart.querySelector(".nsewdrag"));
  return [...cut, ...covered, ...tiny].map((text) => `${chart.id}: ${text.textContent}`)
    .concat(area.width < 100 || area.height < 25 ? [`${chart.id} is squeezed`] : [])
    .concat(box(chart.querySelector(".main-svg")).width > frame.width + 1 ? [`${chart.id} is too wide`] : []);
})"""
# The start of each table, chart or picture that reaches past the page's right edge, or scrolls.
CUT_ON_PAPER = """() => [...document.querySelectorAll("table, .main-svg, img, .scroll")].filter((element) =>
  element.getBoundingClientRect().right > document.querySelector("main").getBoundingClientRect().right + 1
  || element.matches(".scroll") && getComputedStyle(element).overflow !== "visible"
).map((element) => element.textContent.slice(0, 60))"""


@pytest.fixture(scope="module")
def pages(make_frames, tmp_path_factory):
    """Each kind of page by its name. The risk has 100 holdings and 10 factors, and the sweep 2 by 5 settings."""
    folder = tmp_path_factory.mktemp("pages")
    returns, factors = make_frames(rows=130, assets=100, factors=10)
    returns.columns = [*ASSETS, *returns.columns[3:]]
    factors = factors.add_prefix("A factor with a name as long as a sentence, number ")
    small = drsr.Market(returns.iloc[:, :5], factors.iloc[:, :2], benchmark=returns.mean(axis=1).rename(STRATEGY))
    strategies = {STRATEGY: drsr.DRSR(max_weight=0.3), "Unbroken" * 9: drsr.MinVariance()}
    result = drsr.backtest(small, strategies, window=40, rebalance_every=30, cost_bps=10)
    result.save(folder / "run", tearsheets=True, jobs=1)
    held = pd.Series([0.1] * 3 + [0.007] * 97, returns.columns)
    grid = {"window": [30, 40], "max_weight": [0.25, 0.3, 0.5, 0.7, 1.0]}
    drsr.sweep(small, {STRATEGY: drsr.MinVariance()}, vary=grid, rebalance_every=90, out=folder / "sweep", jobs=1)
    return {
        "report": folder / "run" / "report.html",
        "risk": drsr.portfolio_risk(drsr.Market(returns, factors), held, window=120).save(folder / "risk.html"),
        "frontier": drsr.frontier(small, drsr.DRSR(max_weight=0.25), 60, 3, held[:3]).save(folder / "frontier.html"),
        "sweep": folder / "sweep" / "sweep.html",
        "tear-sheet": min((folder / "run" / "tearsheets").glob("The-*")),
    }


def read_pdf(pdf, manner):
    if shutil.which("pdftotext") is None:
        pytest.skip("there is no pdftotext on PATH")
    return subprocess.run(["pdftotext", manner, "-", "-"], input=pdf, capture_output=True, check=True).stdout.decode()


def printed_sheets(pdf):
    return read_pdf(pdf, "-layout").split("\f")[:-1]


@pytest.mark.parametrize("name", PAGES)
def test_on_a_phone_every_chart_is_whole_and_every_table_shows_a_figure(visit, pages, name):
    page = visit(pages[name], PHONE)
    page.evaluate("for (const fold of document.querySelectorAll('details')) fold.open = true")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    assert page.evaluate(CHART_FAULTS) == []
    first_figures = page.locator("table:not(.prose) tbody tr:first-child td:first-of-type")
    if name == "sweep":
        assert page.locator("#sharpe .heatmap-label").count() == 10
        assert page.locator("#sharpe").bounding_box()["width"] < PHONE
    assert max(first_figures.evaluate_all("(all) => all.map((one) => one.getBoundingClientRect().right)")) <= PHONE


@pytest.mark.parametrize("name", ["risk", "frontier"])
def test_on_a_laptop_long_names_push_no_figure_out_of_sight(visit, pages, name):
    tables = visit(pages[name]).locator("#from-where .scroll" if name == "risk" else ".scroll")
    assert set(tables.evaluate_all("(all) => all.map((one) => one.scrollWidth - one.clientWidth)")) == {0}


@pytest.mark.parametrize("name", PAGES)
def test_on_paper_nothing_is_cut_off_and_no_heading_is_stranded(visit, pages, name):
    page = visit(pages[name])
    # These run after the page's own listener, and so see what the printer is given.
    page.evaluate(f"addEventListener('beforeprint', () => (cut = [...({CUT_ON_PAPER})(), ...({CHART_FAULTS})()]))")
    page.evaluate("addEventListener('beforeprint', () => (across = document.querySelector('main').offsetWidth))")
    folded = page.locator("details:not([open])").count()
    pdf = page.pdf(format="A4")
    sheets = printed_sheets(pdf)
    # A page that the browser has shrunk starts further in than the margin of 12 mm, which is 34 points.
    assert float(re.search(r'<word xMin="([\d.]+)', read_pdf(pdf, "-bbox"))[1]) == pytest.approx(34, abs=3)
    assert page.evaluate("[cut, across]") == [[], PAPER]
    assert page.locator("details:not([open])").count() == folded

    printed = "".join("".join(sheets).split())
    for row in page.locator("tbody tr").all():
        figures = "".join(row.locator("td").all_text_contents()).replace(" ", "")
        assert not re.fullmatch(r"[-+\d.,%]+", figures) or figures in printed
    headings = set(page.locator("h2, h3").all_text_contents())
    for sheet in sheets:
        last_line = re.sub(r".*\d+ / \d+\s*$", "", sheet).strip().splitlines()[-1]  # above the title and the number
        assert not headings & set(re.split(r"\s{2,}", last_line.strip()))


def test_a_tear_sheet_prints_on_a_few_pages_with_the_essentials_on_the_first(visit, pages):
    first, second, *others = printed_sheets(visit(pages["tear-sheet"]).pdf(format="A4"))
    assert all(sheet.strip().splitlines()[-1].strip().startswith(STRATEGY) for sheet in (first, second, *others))
    for title in ("Drawdown", "Key figures", "Calendar years", "Trailing returns", "Latest positions", "CVaR the mean"):
        assert title in " ".join(first.split())
    assert second.strip().startswith("Limits") and "Through time" in second and len(others) <= 3


def test_the_fullest_first_page_of_a_tear_sheet_is_still_one_page(visit, make_frames, tmp_path):
    returns = make_frames(rows=700, assets=20)[0].add_prefix(ASSETS[0])
    market = drsr.Market(returns, benchmark=returns.iloc[:, 0].rename(ASSETS[0]))
    result = drsr.backtest(market, {STRATEGY: drsr.EqualWeight()}, window=5, rebalance="quarterly", cost_bps=10)
    folder = result.save(tmp_path, report=False, tearsheets=True, jobs=1)
    first, second, *_ = printed_sheets(visit(min((folder / "tearsheets").iterdir())).pdf(format="A4"))
    assert "10 years" in first and "12 others" in first and second.strip().startswith("Through time")


def test_cells_of_a_heat_map_that_read_alike_look_alike(visit, pages):
    (turnover,) = visit(pages["sweep"]).evaluate("document.getElementById('turnover').data")
    texts, values = ({cell for row in turnover[key] for cell in row} for key in ("text", "z"))
    assert len(texts) == 1 and max(values) - min(values) < 0.1 * (turnover["zmax"] - turnover["zmin"])


def test_a_frontier_keeps_a_right_to_left_name_apart_from_its_weight(visit, pages):
    assert set(visit(pages["frontier"]).locator("td.wrapped bdi").all_text_contents()) == {ASSETS[2]}


def test_on_a_phone_a_tear_sheet_has_readable_charts_and_whole_years(visit, pages):
    page = visit(pages["tear-sheet"], PHONE)
    for image in page.locator("img").all():
        svg = base64.b64decode(image.get_attribute("src").split(",")[1]).decode()
        scale = image.bounding_box()["width"] / float(re.search(r'viewBox="0 0 ([\d.]+)', svg)[1])
        assert min(map(float, re.findall(r"font(?:-size)?: ([\d.]+)px", svg))) * scale >= 11
    heights = {year.bounding_box()["height"] for year in page.locator("#through-time tbody").first.locator("th").all()}
    assert max(heights) < 30


def brightness(element):
    return imread(io.BytesIO(element.screenshot()))[..., :3].mean()


@pytest.mark.parametrize(("name", "chart"), [("frontier", ".chart"), ("tear-sheet", "img")])
def test_in_a_forced_dark_mode_the_dark_text_of_a_chart_stays_on_white(visit, pages, name, chart):
    page = visit(pages[name])
    page.context.new_cdp_session(page).send("Emulation.setAutoDarkModeOverride", {"enabled": True})
    assert brightness(page.locator("h1")) < 0.3  # so the mode is in force
    assert brightness(page.locator(chart).first) > 0.9
