import csv
import re

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from lxml import html

import drsr_backtest as drsr
from drsr_backtest.api.studies import study_of
from drsr_backtest.report import wording
from drsr_backtest.report.html.page import Chart, Section, TextTable, write_page
from drsr_backtest.report.names import sheet_paths


def page_of(result, folder):
    return html.fromstring((result.save(folder) / "report.html").read_bytes())


def test_the_verdict_and_the_table_come_first(run, tmp_path):
    page = page_of(run, tmp_path)
    assert page.get_element_by_id("verdict").text_content().startswith("Over 70 weeks, ")
    assert run.verdict() in page.get_element_by_id("comparison").text_content()
    assert page.xpath("//section[not(details)]/@id")[:3] == ["summary", "weights", "years"]
    assert {"risk-promise", "worst-cases"} <= set(page.xpath("//section[details[not(@open)]]/@id"))
    opening = page.find_class("opening")[0]
    assert opening.xpath(".//*[@class='chart']/@id") == ["risk-gap", "sharpe-gap", "cumulative"]
    assert opening.xpath(".//dt/text()") == ["Realised risk"]
    assert [link[1:] for link in page.xpath("//nav[@class='contents']/a/@href")] == page.xpath("//section/@id")
    cells, risks = (row.xpath("td/text()") for row in page.xpath("//section[@id='summary']//tr[th='saa']"))
    row = run.summary().loc["saa"]
    assert risks[0] == f"{row['realised_risk']:.2%}"
    ratio = row["stated_risk"] / row["realised_shortfall_risk"]
    assert f"saa ({ratio:.2f}x)" in page.get_element_by_id("risk-promise").text_content()
    assert cells[0] == f"{(1 + run.returns['saa']).prod() - 1:.1%}"
    assert not [link for link in page.xpath("//@src | //@href") if not link.startswith(("#", "data:"))]


def holds(asset):
    return lambda window: {asset: 1}


@pytest.mark.parametrize(
    ("assets", "sentence"),
    [
        (["calm"], "calm was safer than the benchmark (SPY), and its Sharpe ratio was higher."),
        (["wild"], "wild was riskier than the benchmark (SPY), and its Sharpe ratio was lower."),
        (
            ["twin"],
            "twin was neither clearly safer nor riskier than the benchmark (SPY), and its Sharpe ratio did not clearly "
            "differ.",
        ),
        (
            ["calm", "wild", "twin"],
            "1 of the 3 strategies was clearly safer than the benchmark (SPY) and 1 was riskier; 1 had a clearly "
            "higher Sharpe ratio and 1 a lower one.",
        ),
    ],
)
def test_the_page_opens_with_one_sentence_that_names_the_benchmark(make_frames, tmp_path, assets, sentence):
    index = make_frames(105)[0]["A0"].rename("SPY")
    noise = 0.001 * (-1) ** np.arange(105)
    returns = pd.DataFrame({"calm": index / 2 + 0.005 + noise, "wild": 2 * index - 0.02 + noise, "twin": index + noise})
    result = drsr.backtest(drsr.Market(returns, benchmark=index), {name: holds(name) for name in assets}, window=5)
    page = page_of(result, tmp_path)
    assert page.xpath("//*[@id='verdict']/p")[0].text_content() == f"Over 100 weeks, {sentence}"
    hollow = [trace.name for trace in result.figures()["risk-gap"].data if trace.marker.color == "white"]
    assert hollow == [name for name in assets if name == "twin"]


@pytest.mark.parametrize(("costs", "said", "unsaid"), [(0, "before costs", "net of"), (5, "net of costs", "before")])
def test_only_a_run_that_charges_costs_is_net_of_them(make_frames, tmp_path, costs, said, unsaid):
    market, strategies = drsr.Market(make_frames(12)[0]), {"equal": drsr.EqualWeight()}
    report = page_of(drsr.backtest(market, strategies, window=5, cost_bps=costs), tmp_path / "run")
    sweep = drsr.sweep(market, strategies, vary={"window": [4, 5]}, cost_bps=costs)
    for text in (report.get_element_by_id("summary").text_content(), sweep._repr_html_()):
        assert said in text and unsaid not in text


def test_the_subtitle_names_the_currency_and_the_band(make_frames):
    market = drsr.load_market(prices=(1 + make_frames(20)[0]).cumprod(), currency="EUR", currencies={"*": "EUR"})
    study = study_of(drsr.backtest(market, {"equal": drsr.EqualWeight()}, window=5, band=0.05))
    assert "in EUR · window of 5 · trading only outside a band of 5% · no costs" in wording.subtitle(study)


def test_the_relative_drawdown_is_the_fall_that_its_note_describes(tmp_path):
    dates = pd.date_range("2020-01-31", periods=4, freq="ME")
    market = drsr.Market(pd.DataFrame({"A": [0.01, -0.01, 0.2, -0.15]}, dates), benchmark=pd.Series(0.0, dates))
    result = drsr.backtest(market, {"own": holds("A")}, window=2)
    # Nine tenths of the lead are lost, but wealth over the benchmark's falls by 15%.
    assert list(result.figures()["relative-drawdown"].data[0].y) == pytest.approx([0, 0, -0.15])
    (note,) = page_of(result, tmp_path).xpath("//figure[.//*[@id='relative-drawdown']]//p/text()")
    assert "wealth, divided by the benchmark's, lies below its peak" in note


def test_a_thinned_chart_of_weights_says_so(make_frames, tmp_path):
    result = drsr.backtest(drsr.Market(make_frames(705)[0]), {"equal-weight": drsr.EqualWeight()}, window=5)
    assert "600 of 700 dates" in page_of(result, tmp_path).get_element_by_id("weights").text_content()


def test_figures_hold_the_run_s_numbers_with_one_colour_each(run):
    figures = run.figures()
    wealth = next(trace for trace in figures["cumulative"].data if trace.name == "saa")
    assert list(wealth.y) == pytest.approx([1, *(1 + run.returns["saa"]).cumprod()], rel=1e-6)
    assert wealth.x[0] == f"{run.market.returns.index[59]:%Y-%m-%d}"
    colours = {}
    for name in ("cumulative", "drawdown", "promise", "rolling-sharpe", "yearly", "turnover", "costs", "fit", "risk"):
        assert figures[name].layout.xaxis.title.text and figures[name].layout.yaxis.title.text
        for trace in figures[name].data:
            if trace.showlegend is not False:
                colours.setdefault(trace.name, set()).add(trace.marker.color or trace.line.color)
    assert [len(own) for own in colours.values()] == [1] * 4 and len(set.union(*colours.values())) == 4


def test_a_worst_case_is_drawn_over_its_own_window(run):
    date = run.returns.index[10]
    figures = run.figures(date=date + pd.Timedelta(days=2))
    window, worst = figures["scenarios/drsr"].data
    assert list(window.x) == pytest.approx(list(run.market.factors["F0"].iloc[10:70]), rel=1e-6)
    points = run.scenarios.query("strategy == 'drsr' and date == @date")
    assert sum(worst.marker.size) == pytest.approx(1)
    assert np.dot(worst.marker.size, worst.y) == pytest.approx(points["probability"] @ points["F1"], abs=1e-4)
    assert figures["scenarios/classic-dro"].layout.xaxis.title.text.startswith("A")
    assert "scenarios/saa" not in figures
    with pytest.raises(drsr.InputError, match="no worst case up to 1990"):
        run.figures(date="1990-01-01")


@pytest.mark.parametrize(("expanding", "first"), [(False, 5), (True, 0)])
def test_a_factor_lag_moves_the_window_of_factors_and_not_that_of_assets(make_frames, expanding, first):
    returns, factors = make_frames(rows=36)
    strategies = {"drsr": drsr.DRSR(), "classic": drsr.ClassicDRO()}
    result = drsr.backtest(drsr.Market(returns, factors), strategies, window=30, factor_lag=3, expanding=expanding)
    figures, days = result.figures(), list(returns.index.strftime("%Y-%m-%d"))
    assert list(figures["scenarios/classic"].data[0].text) == days[first:35]
    assert list(figures["scenarios/drsr"].data[0].text) == days[max(first - 3, 0) : 32]


def test_many_assets_become_the_largest_and_other(make_frames):
    weights = np.r_[1.0, -0.5, np.full(498, 0.5 / 498)]
    result = drsr.backtest(drsr.Market(make_frames(30, 500)[0]), {"tilt": lambda window: weights}, window=5)
    traces = {trace.name: trace.y[0] for trace in result.figures()["weights/tilt"].data}
    assert sum(traces.values()) == pytest.approx(1)
    assert (traces["A0"], traces["A1 (short)"]) == (1, -0.5)
    assert traces["other (490)"] == pytest.approx(490 * 0.5 / 498)


def test_twenty_years_of_500_assets_stay_under_15_megabytes(make_frames, tmp_path):
    market = drsr.Market(*make_frames(rows=60 + 20 * 52, assets=500, factors=4))
    result = drsr.backtest(market, {"drsr": drsr.DRSR(), "ew": drsr.EqualWeight()}, window=60, rebalance_every=26)
    # Every week gets a worst case, as in a weekly run, without solving for each.
    points = pd.concat(
        result.scenarios.assign(date=result.scenarios["date"] + pd.Timedelta(weeks=n)) for n in range(26)
    )
    periods = result.periods.assign(**result.periods[["window_start", "window_end"]].ffill())
    fields = vars(result) | {"scenarios": points.sort_values("date", ignore_index=True), "periods": periods}
    assert (drsr.Result(**fields).save(tmp_path) / "report.html").stat().st_size < 15e6


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("periods", "words"), [(1, "With only 1 week,"), (2, "With only 2 weeks"), (21, "Over 21")])
def test_a_very_short_run_with_one_factor_and_one_strategy(make_frames, tmp_path, periods, words):
    result = drsr.backtest(drsr.Market(*make_frames(30 + periods, factors=1)), {"drsr": drsr.DRSR()}, window=30)
    page = page_of(result, tmp_path)
    assert page.get_element_by_id("verdict").text_content().startswith(words)
    assert not re.search(r"\bnan\b", page.find(".//main").text_content(), re.IGNORECASE)
    assert result.figures()["scenarios/drsr"].layout.yaxis.title.text == "Probability"


def test_equal_weight_alone_without_factors(make_frames, tmp_path):
    result = drsr.backtest(drsr.Market(make_frames()[0]), {"equal-weight": drsr.EqualWeight()}, window=20)
    page = page_of(result, tmp_path)
    assert "nothing to compare" in page.get_element_by_id("verdict").text_content()
    assert not {"comparison", "alpha", "worst-cases"} & set(page.xpath("//section/@id"))


def test_costs_are_split_by_kind_beside_the_cash(make_frames, tmp_path):
    returns = make_frames()[0] * 0
    market = drsr.Market(returns, risk_free=pd.Series(0.001, returns.index))
    strategies = {
        "levered": lambda window: drsr.Allocation({"A0": 2, "A1": -0.5}, cash=-0.5),
        "half": lambda window: drsr.Allocation({"A2": 0.5}, cash=0.5),
    }
    settings = {"cost_bps": {"A2": 30, "*": 0}, "borrow_bps": 200, "margin_bps": 100}
    result = drsr.backtest(market, strategies, window=28, cash_rate="risk-free", **settings)
    page = page_of(result, tmp_path)
    rows = {
        row[0].text_content(): [cell.text_content() for cell in row[1:]] for row in page.xpath("//*[@id='trading']//tr")
    }
    assert rows["Strategy"][1:4] == ["Borrowing for short sales", "Margin", "Interest on cash"]
    assert rows["levered"] == ["0.00%", "1.00%", "0.50%", "2.60%", "4.10%", "-50.0%"]
    assert rows["half"] == ["0.15%", "0.00%", "0.00%", "-2.60%", "-2.45%", "50.0%"]
    assert "costs of 0 to 30 bp by asset · short sales at 200 bp" in page.find_class("subtitle")[0].text
    assert page.xpath("//*[@id='settings']//tr[th='cost_bps']/td/text()") == ["* = 0, A2 = 30"]
    figures = result.figures()
    assert [trace.y[-1] for trace in figures["cash"].data] == pytest.approx([-0.5, 0.5, 0])
    assert figures["costs"].data[0].y[-1] == pytest.approx(1 - (1 - 0.015 / 52) ** 52, rel=0.01)


def test_fallbacks_are_counted_with_their_reason(make_frames, tmp_path):
    def moody(window):
        if window.returns.index[-1].month == 9:
            raise drsr.SolveError("Not in <i>September</i>.")
        return {"A0": 1.0}

    page = page_of(drsr.backtest(drsr.Market(make_frames()[0]), {"moody": moody}, window=20), tmp_path)
    reasons = page.xpath("//section[@id='certificates']//table[@class='prose']//td/text()")
    assert reasons[:2] == ["4", "2010-09-10"] and "Not in <i>September</i>" in reasons[2]


def test_hostile_names_stay_text_in_the_page_the_notebook_and_the_csv_files(hostile_run, hostile, tmp_path):
    folder = hostile_run.save(tmp_path / "run")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    for text in ((folder / "report.html").read_text("utf-8"), hostile_run._repr_html_()):
        assert "<script>alert" not in text and "<b>F" not in text
        assert [cell.text_content() for cell in html.fromstring(text).xpath("(//tbody)[1]//th")] == hostile
    for path in folder.rglob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")], path


def test_sheet_names_are_safe_and_distinct(hostile):
    names = [*hostile, "drsr", "SAA", "saa", "..", "CON", "a:b", "a?b", "日本", "x" * 300]
    paths = sheet_paths(names)
    assert paths["drsr"] == "tearsheets/drsr.html"
    assert all(re.fullmatch(r"tearsheets/\w[\w.-]{0,70}\.html", path, re.ASCII) for path in paths.values())
    assert len({path.casefold() for path in paths.values()}) == len(names)
    assert paths["CON"] != "tearsheets/CON.html"


def test_a_page_of_paragraphs_tables_and_figures(tmp_path):
    chart = Chart("</script>", go.Figure([{"type": "bar", "x": ["</script>"], "y": np.array([1.0])}]))
    path = write_page(tmp_path / "page.html", "a & b", [Section("<h>", ["<p>", TextTable(["<t>"], [["<r>"]]), chart])])
    page = html.fromstring(path.read_bytes())
    assert " ".join(page.find(".//section").itertext()).split() == ["<h>", "<p>", "<t>", "<r>", "</script>"]
    assert len(page.xpath("//script")) == 3
