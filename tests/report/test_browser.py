"""The pages in a real headless Chromium."""

import base64
from itertools import pairwise

import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.report.charts import scenarios
from drsr_backtest.reproduction.page import Reproduction

MARKS = ".scatterlayer .js-line, .scatterlayer .js-fill, .scatterlayer .point, .barlayer .point"


@pytest.fixture(scope="module")
def report(run, tmp_path_factory):
    return run.save(tmp_path_factory.mktemp("run")) / "report.html"


@pytest.mark.parametrize("width", [1280, 375])
def test_every_chart_is_drawn_and_fits_the_screen(visit, report, width):
    page = visit(report, width)
    for summary in page.locator("summary").all():
        summary.click()
    charts = page.locator(".chart").all()
    assert len(charts) == 17
    for chart in charts:
        assert chart.locator(MARKS).count() > 0, chart.get_attribute("id")
        area = chart.locator(".nsewdrag").bounding_box()
        assert area["height"] > 60 and area["x"] + area["width"] <= width, chart.get_attribute("id")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [1280, 375])
def test_the_pages_of_a_risk_and_a_frontier_fit_the_screen_and_show_names_as_text(visit, make_frames, tmp_path, width):
    name = "<img src=x onerror=alert(1)>"
    returns, factors = make_frames()
    market, held = drsr.Market(returns.rename(columns={"A0": name}), factors), {name: 0.6, "A1": 0.3}
    risk = drsr.portfolio_risk(market, held, window=60)
    pages = {
        risk.save(tmp_path / "risk.html", [risk.shock({"F0": -0.05})]): 5,
        drsr.frontier(market, drsr.DRSR(), 60, 4, held).save(tmp_path / "frontier.html"): 2,
    }
    for path, count in pages.items():
        page = visit(path, width)
        assert [chart.locator(MARKS).count() > 0 for chart in page.locator(".chart").all()] == [True] * count
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("img").count() == 0
    assert name in visit(tmp_path / "risk.html", width).locator("#from-where table").first.inner_text()


def tail_mean(points, column):
    return points["probability"] @ points[column] / points["probability"].sum()


@pytest.mark.parametrize(("width", "longest"), [(1280, 4000), (375, 6000)])
def test_the_first_screen_has_the_returns_and_the_verdict_and_the_links_stay_in_view(visit, report, width, longest):
    page = visit(report, width)
    chart, verdict = (page.locator(part).bounding_box() for part in ("#cumulative", "#verdict p:first-child"))
    assert max(box["y"] + box["height"] for box in (chart, verdict)) <= 800
    assert width == 375 or verdict["x"] + verdict["width"] < chart["x"]
    assert page.evaluate("document.documentElement.scrollHeight") < longest
    assert [page.locator(part).is_visible() for part in ("#weights-1", "#promise", "#scenario")] == [True, False, False]
    page.click(".contents a[href='#risk-promise']")
    assert page.locator("#promise").is_visible()
    links, heading = (page.locator(part).bounding_box() for part in (".contents", "#risk-promise h2"))
    assert links["y"] == 0 and links["height"] <= heading["y"] < 200


def test_the_selectors_and_the_log_switch_work(visit, report, run):
    page, date = visit(report), run.returns.index[7]
    page.click("#worst-cases summary")
    page.select_option("#scenario-date", f"{date:%Y-%m-%d}")
    held = run.weights["drsr"].loc[date].sort_values(ascending=False)
    listed = [text for asset, weight in held[held > 1e-4].items() for text in (asset, f"{weight:.1%}")]
    assert page.locator("#scenario-weights td").all_text_contents() == listed
    page.select_option("#scenario-x", "F1")
    window, worst = page.evaluate("document.getElementById('scenario').data")
    points = run.scenarios.query("strategy == 'drsr' and date == @date")
    assert window["x"] == pytest.approx(list(run.market.factors["F1"].iloc[7:67]), abs=1e-5)
    assert [min(worst["x"]), max(worst["x"])] == pytest.approx([points["F1"].min(), points["F1"].max()], abs=1e-4)
    assert sum(worst["marker"]["size"]) == pytest.approx(1, abs=1e-4)
    assert page.locator("#scenario .scatterlayer .point").count() == 60 + len(worst["x"])
    assert page.locator("#scenario-points tbody tr").count() == len(worst["x"])
    losing = points[-points["portfolio_return"] > run.periods.query("strategy == 'drsr' and date == @date").risk.item()]
    assert page.locator("#scenario-tail td").nth(1).text_content() == f"{tail_mean(losing, 'portfolio_return'):.2%}"
    arrow = page.evaluate("document.getElementById('scenario').layout.annotations[0]")
    assert arrow["x"] == pytest.approx(tail_mean(losing, "F1"), abs=1e-5)
    page.select_option("#scenario-strategy", "classic-dro")
    assert page.input_value("#scenario-date") == f"{date:%Y-%m-%d}"
    assert sorted(page.locator("#scenario-x option").all_text_contents()) == ["A0", "A1", "A2", "A3"]
    page.locator("#scenario-slider").fill("0")
    assert f"{run.returns.index[0]:%Y-%m-%d}" in page.locator("#scenario .legend").text_content()
    page.locator("#cumulative .updatemenu-button", has_text="Log").click()
    page.wait_for_function("document.getElementById('cumulative').layout.yaxis.type === 'log'")


def test_the_labels_of_a_log_axis_stay_apart(visit, tmp_path):
    result = drsr.backtest(drsr.load_market("demo"), {"equal-weight": drsr.EqualWeight()}, rebalance_every=600)
    page = visit(result.save(tmp_path) / "report.html")
    assert page.evaluate("document.getElementById('cumulative').layout.yaxis.type") == "log"
    boxes = [label.bounding_box() for label in page.locator("#cumulative .ytick text").all()]
    assert len(boxes) > 3 and all(upper["y"] + upper["height"] < lower["y"] for lower, upper in pairwise(boxes))


def test_the_legend_of_a_worst_case_names_only_what_is_drawn(visit, make_frames, tmp_path):
    strategies = {"components": drsr.DRSR(statistical_factors=2), "factors": drsr.DRSR()}
    result = drsr.backtest(drsr.Market(*make_frames(43)), strategies, window=40)
    page = visit(result.save(tmp_path) / "report.html")
    page.click("#worst-cases summary")
    worst = f"Worst case for {result.returns.index[-1]:%Y-%m-%d}"
    assert page.locator("#scenario .legendtext").all_text_contents() == [worst]
    assert "not drawn" in page.text_content("#scenario-note") and "are merged" in page.text_content("#worst-cases")
    page.select_option("#scenario-strategy", "factors")
    assert page.locator("#scenario .legendtext").all_text_contents() == ["The window's weeks", worst]
    assert result.figures()["scenarios/components"].data[0].showlegend is False


def test_a_page_that_holds_only_some_dates_says_so(visit, run, tmp_path, monkeypatch):
    monkeypatch.setattr(scenarios, "_BUDGET", 1000)
    page = visit(run.save(tmp_path) / "report.html")
    dates = page.locator("#scenario-date option").all_text_contents()
    assert f"holds {len(dates)} of 70 dates" in page.text_content("#scenario-note")
    assert [dates[0], dates[-1]] == list(run.returns.index[[0, -1]].strftime("%Y-%m-%d"))


def test_hostile_names_are_shown_as_they_are(visit, hostile_run, hostile, tmp_path):
    page = visit(hostile_run.save(tmp_path, baseline=hostile[0]) / "report.html")
    assert page.locator("#cumulative .legendtext").all_text_contents() == hostile
    assert sorted(page.locator("#weights-4 .legendtext").all_text_contents()) == sorted(hostile)
    assert [tick.strip() for tick in page.locator("#sharpe-gap .ytick").all_text_contents()] == hostile[1:]
    assert page.locator("#scenario .xtitle").text_content() == "<b>F</b>, return a week"
    assert page.locator("#scenario-strategy option").first.text_content() == hostile[0]
    page.locator("#cumulative .nsewdrag").hover(force=True)
    page.wait_for_selector("#cumulative .hoverlayer .legendtext")
    hover = page.locator("#cumulative .hoverlayer").text_content()
    assert all(name in hover for name in hostile)


def test_a_tear_sheet_is_linked_and_shows_every_picture(visit, make_frames, tmp_path):
    name = "<i>$x^$"
    result = drsr.backtest(drsr.Market(make_frames(90)[0]), {name: lambda window: {"A0": 1}}, window=5)
    page = visit(result.save(tmp_path, tearsheets=True) / "report.html")
    sheet = visit(tmp_path / page.get_attribute("#tearsheets a", "href"), 375)
    assert sheet.text_content("h1") == f"{name} against equal-weight"
    assert sheet.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 8
    assert sheet.evaluate("document.documentElement.scrollWidth") <= 375
    first = base64.b64decode(sheet.locator("img").first.get_attribute("src").split(",")[1]).decode()
    assert "&lt;i&gt;$x^$" in first
    sheet.click("text=Back to the report")
    assert sheet.text_content("h1") == "Backtest report"


def test_no_table_of_a_tear_sheet_is_cut_off_on_a_laptop(visit, tmp_path):
    result = drsr.backtest(drsr.load_market(start="1990-01-01"), {"equal-weight": drsr.EqualWeight()}, window=5)
    folder = result.save(tmp_path, report=False, tearsheets=True)
    for width in (1024, 1280):
        sheet = visit(folder / "tearsheets" / "equal-weight.html", width)
        hidden = sheet.locator(".scroll").evaluate_all("(all) => all.map((one) => one.scrollWidth - one.clientWidth)")
        assert set(hidden) == {0}


def test_the_boxes_of_a_reproduction_have_the_quartiles_of_its_table(visit, tmp_path):
    trials = pd.DataFrame({"samples": 100, "risk": [1.0, 2, 3, 4, 5, 60], "status": "certified"})
    reproduction = Reproduction(pd.DataFrame(), trials, None, [])
    page = visit(reproduction.save(tmp_path))
    drawn = page.locator(".js-plotly-plot").evaluate("(plot) => plot.calcdata[0].map((b) => [b.q1, b.med, b.q3])")
    assert drawn == [[2.25, 3.5, 4.75]]
    assert reproduction.trials_table().rows[0][1:4] == ["2.2500", "3.5000", "4.7500"]
    assert page.locator(".boxlayer .point").count() == 1
