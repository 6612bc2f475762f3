import base64
import math
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lxml import html

import drsr_backtest as drsr
from drsr_backtest.api.saving import rebuild
from drsr_backtest.api.studies import study_of
from drsr_backtest.report import calendar_tables
from drsr_backtest.report.tearsheet.sheet import sheet_of
from drsr_backtest.stats.summary import summarise


def holding(returns, step, rate=None):
    """A run whose strategy `own` earns exactly these returns, beside a baseline that earns half of them."""
    dates = pd.date_range("2020-01-01", periods=len(returns) + 2, freq=step)
    assets = pd.DataFrame({"A": [0.01, -0.01, *returns], "B": [-0.01, 0.01, *[0.0] * len(returns)]}, dates)
    market = drsr.Market(assets, risk_free=None if rate is None else pd.Series(rate, dates))
    return drsr.backtest(market, {"own": lambda window: {"A": 1}, "equal-weight": drsr.EqualWeight()}, window=2)


def sheet_from(result, name="own"):
    study = study_of(result)
    return sheet_of(study, name, summarise(study, with_attribution=False))


def figures_of(sheet):
    from drsr_backtest.report.tearsheet.figures import key_figures, shape, wins_and_losses

    return {row[0]: row[1:] for table in (key_figures, wins_and_losses, shape) for row in table(sheet).rows}


def panels_of(path):
    """Each table of a sheet by its title, as rows by their first entry."""
    return {
        panel.findtext("h3"): {
            row[0].text_content(): [entry.text_content() for entry in row[1:]] for row in panel.xpath(".//tbody/tr")
        }
        for panel in html.fromstring(path.read_bytes()).find_class("panel")
    }


def test_weekly_sheets_have_weekly_figures_and_labels(make_frames, tmp_path, capfd):
    returns = make_frames(120)[0]["A0"].to_numpy()
    result = holding(returns, "W-FRI", rate=0.001)
    folder = result.save(tmp_path, tearsheets=True, jobs=2)
    assert capfd.readouterr() == ("", "")
    assert sorted(path.name for path in (folder / "tearsheets").iterdir()) == ["equal-weight.html", "own.html"]
    page = html.fromstring((folder / "tearsheets" / "own.html").read_bytes())
    shown = {row.findtext("th"): row.xpath("td/text()") for row in page.xpath("//tbody/tr")}
    assert shown["CAGR"][0] == f"{(1 + returns).prod() ** (52 / 120) - 1:.2%}"
    assert shown["Sharpe"][0] == f"{(returns.mean() - 0.001) / returns.std(ddof=1) * math.sqrt(52):.2f}"
    assert shown["Best Week"] == [f"{returns.max():.2%}", f"{returns.max() / 2:.2%}"]
    assert shown["CVaR 95%, a week"][0] == f"{-sum(sorted(returns)[:6]) / 6:.2%}"
    assert shown["VaR 95%, a week"][0] == f"{pd.Series(-returns).quantile(0.95):.2%}"
    assert shown["Beta"] == ["2.00"]
    months = panels_of(folder / "tearsheets" / "own.html")["Monthly returns, %"]["2022*"]
    assert months[3:6] == [f"{100 * ((1 + result.returns['own']['2022-04']).prod() - 1):.1f}", "", ""]
    assert [link for link in page.xpath("//@src | //@href") if not link.startswith("data:")] == ["../report.html"]
    assert "are approximate" in page.get_element_by_id("essentials").text_content()
    for note in page.find_class("closing"):
        note.drop_tree()
    pictures = [base64.b64decode(source.split(",")[1]) for source in page.xpath("//img/@src")]
    words = " ".join([page.find(".//main").text_content(), *(html.fromstring(svg).text_content() for svg in pictures)])
    assert not re.search(r"\b(daily|days?|risk-adjusted|benchmark|nan)\b", words, re.IGNORECASE)


def test_a_loss_at_the_start_that_never_recovers_is_the_drawdown():
    sheet = sheet_from(holding([-0.2, 0.01, 0.0, 0.02], "ME"))
    shown = figures_of(sheet)
    assert shown["Max Drawdown"] == ["-20.00%", "-10.00%"]
    assert "Best Month" in shown and "Best Week" not in shown
    assert calendar_tables.drawdown_table(sheet.history).rows == [
        ["2020-03-31", "2020-03-31", "not yet", "-20.00%", "4"]
    ]


@pytest.mark.filterwarnings("ignore")
def test_leading_zeros_count_and_large_gains_are_not_taken_for_prices():
    from drsr_backtest.report.tearsheet.plots import plots

    sheet = sheet_from(holding([0.0, 0.0, 0.1, 1.2, 0.05, 0.0], "ME"))
    shown = figures_of(sheet)
    assert shown["CAGR"][0] == f"{(1.1 * 2.2 * 1.05) ** 2 - 1:.2%}"
    assert shown["Best Month"][0] == "120.00%"
    ticks = re.findall(r">(\d+)%<", base64.b64decode(plots(sheet)["growth"]["Cumulative return"]).decode())
    assert int(ticks[-1]) == pytest.approx(100 * (1.1 * 2.2 * 1.05 - 1), abs=20)


@pytest.mark.filterwarnings("ignore")
def test_each_year_s_bar_stands_over_its_own_year():
    from matplotlib.figure import Figure

    from drsr_backtest.report.tearsheet.plots import _yearly

    axes = Figure().subplots()
    _yearly(sheet_from(holding([0.01] * 24, "ME")).history.only(["own"]), axes, {"own": "black"})
    labels = {label.get_position()[0]: label.get_text() for label in axes.get_xticklabels()}
    bars = {labels[round(bar.get_center()[0])]: bar.get_height() for bar in axes.patches}
    assert bars == pytest.approx({"2020": 1.01**10 - 1, "2021": 1.01**12 - 1, "2022": 1.01**2 - 1})
    assert [bar.get_facecolor()[3] < 1 for bar in axes.patches] == [True, False, True]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("returns", "charts"), [([0.01], 0), ([0.01, -0.02, 0.03], 3), ([0.0] * 30, 3), ([0.2, 0.1] * 20 + [-1], 3)]
)
def test_very_short_and_flat_runs_get_a_sheet(returns, charts):
    from drsr_backtest.report.tearsheet.plots import plots

    sheet = sheet_from(holding(returns, "ME"))
    total = math.prod(1 + value for value in returns) - 1
    assert figures_of(sheet)["Cumulative Return"][0] == f"{total:.2%}"
    assert sum(map(len, plots(sheet).values())) == charts


@pytest.mark.filterwarnings("ignore")
def test_the_periods_after_ruin_change_no_figure_of_risk():
    ruin = [0.02, -0.01, 0.03, -0.04, -1]
    short, long = (sheet_from(holding(ruin + idle, "ME")) for idle in ([], [0.0] * 40))
    before, after = figures_of(short), figures_of(long)
    assert {label: after[label][0] for label in before} == {label: row[0] for label, row in before.items()}
    assert [row[1] for row in calendar_tables.years_table(long.history).rows] == ["-", "-", "-", "-100.00%"]
    assert calendar_tables.drawdown_table(long.history).rows[0] == ["2020-06-30", "2020-07-31", "-", "-100.00%", "2"]


def test_a_fund_s_sheet_has_its_published_years_and_its_crash(shared, tmp_path):
    market = drsr.load_market(prices=shared / "data/prices/multi_asset_etfs.csv", benchmark="SPY")
    result = drsr.backtest(market, {"spy": lambda window: {"SPY": 1}}, window=150)
    folder = result.save(tmp_path, tearsheets=True, jobs=1)
    panels = panels_of(folder / "tearsheets/spy.html")
    years = {"2020": "18.33%", "2022": "-18.18%", "2024": "24.89%"}
    assert {year: panels["Calendar years"][year] for year in years} == {y: [r, r, "+0.00%"] for y, r in years.items()}
    assert panels["Key figures"]["Max Drawdown"] == ["-33.72%"] * 2
    assert panels["Episodes"]["2020 Covid crash"] == ["2020-02-20", "2020-03-23", *["-33.72%"] * 4]
    assert next(iter(panels["Worst drawdowns"].items())) == (
        "2020-02-20",
        ["2020-03-23", "2020-08-10", "-33.72%", "119"],
    )
    report = html.fromstring((folder / "report.html").read_bytes())
    assert report.xpath("//*[@id='years']//tr[th='2020']/td/text()") == ["18.33%"] * 2
    assert "-33.7%" in report.xpath("//*[@id='summary']//tr[th='spy']/td/text()")
    assert "approximate" not in report.find(".//main").text_content()


def test_the_calendar_of_a_weekly_run_comes_from_its_days(tmp_path):
    days = pd.bdate_range("2018-11-01", "2021-03-12")
    prices = pd.DataFrame(100 * np.exp(np.random.default_rng(1).normal(0, 0.01, (len(days), 2)).cumsum(axis=0)), days)
    fund = prices[0]
    market = drsr.load_market(prices=prices.set_axis(["A", "B"], axis=1))
    result = drsr.backtest(market, {"own": lambda window: {"A": 1}}, window=20)
    path = result.save(tmp_path, report=False, tearsheets=True, jobs=1) / "tearsheets/own.html"
    panels = panels_of(path)
    assert list(panels["Calendar years"]) == ["2021*", "2020", "2019*"]
    assert panels["Calendar years"]["2020"][0] == f"{fund['2020-12-31'] / fund['2019-12-31'] - 1:.2%}"
    assert panels["Trailing returns"]["Year to date"][0] == f"{fund.iloc[-1] / fund['2020-12-31'] - 1:.2%}"
    months = [fund["2021-01-29"] / fund["2020-12-31"], fund.iloc[-1] / fund["2021-02-26"]]
    assert panels["Monthly returns, %"]["2021*"][0:3:2] == [
        f"{100 * months[0] - 100:.1f}",
        f"{100 * months[1] - 100:.1f}*",
    ]
    held = fund[result.returns.index[0] - pd.Timedelta(weeks=1) :]
    falls = held / held.cummax() - 1
    trough, _, depth, _ = next(iter(panels["Worst drawdowns"].values()))
    assert (trough, depth) == (f"{falls.idxmin():%Y-%m-%d}", f"{falls.min():.2%}")
    assert "approximate" not in path.read_text() and "report.html" not in path.read_text()


def test_the_sources_of_the_return_add_up_and_the_holdings_are_shown(make_frames, tmp_path):
    returns, factors = make_frames(rows=109, assets=30)
    market = drsr.Market(returns, factors, benchmark_weights=dict.fromkeys(returns, 1 / 30))
    weights = dict.fromkeys(returns, 0.02) | {"A7": 0.4, "A8": -0.1}
    result = drsr.backtest(market, {"own": lambda window: drsr.Allocation(weights, cash=0.14)}, window=5, cost_bps=20)
    folder = result.save(tmp_path, report=False, tearsheets=True, jobs=1, sectors={"A7": "Oil", "*": "Rest"})
    panels = panels_of(folder / "tearsheets/own.html")
    assert panels["By sector"]["Oil"] == panels["By asset"]["A7"]
    earned, index = ((1 + each).prod() - 1 for each in (result.returns["own"], market.benchmark.iloc[5:]))
    for title, (column, total) in product(("By asset", "By sector", "By factor"), enumerate((earned, earned - index))):
        entries = [row[column] for row in panels[title].values() if row[column] != "-"]
        *lines, shown = (float(entry.rstrip("%")) / 100 for entry in entries)
        assert shown == pytest.approx(total, abs=5e-5)
        assert sum(lines) == pytest.approx(total, abs=5e-5 * len(lines))
    assert list(panels["By asset"])[-4:] == ["18 others", "Costs", "Cash", "Total"]
    latest = {"A7": ["40.00%"], "A8": ["-10.00%"], "22 others": ["44.00%"], "Cash": ["14.00%"]}
    assert latest.items() <= panels["Latest positions"].items()
    assert panels["Largest positions"]["A8"][::2] == ["-10.0%", "-10.0%"]
    assert panels["Trading"]["Whole run, a year"][0] == f"{result.periods['turnover'].sum() / 2:.0%}"


def test_a_sheet_of_a_range_has_only_its_dates_and_the_user_s_episodes(make_frames, tmp_path, write):
    result = holding(make_frames(200)[0]["A0"], "ME")
    episodes = write("Spring,2022-03,2022-05\n")
    folders = [result.save(tmp_path / "run", report=False)]
    *_, report = rebuild(
        folders, None, None, tearsheets=True, workers=1, start="2022", end="2023-06", episodes=episodes
    )
    path, returns = report.parent / "tearsheets/own.html", result.returns["own"]
    panels = panels_of(path)
    assert "2022-01-01 to 2023-06-30 · 18 months" in path.read_text("utf-8")
    assert list(panels["Calendar years"]) == ["2023*", "2022"]
    assert panels["By asset"]["Total"] == [f"{(1 + returns['2022':'2023-06']).prod() - 1:+.2%}"]
    assert panels["Episodes"]["Spring"][2] == f"{(1 + returns['2022-03':'2022-05']).prod() - 1:.2%}"


def test_an_older_run_s_sheet_says_that_it_is_approximate_and_no_label_is_cut_off(tmp_path):
    result = drsr.load_result(Path(__file__).parents[1] / "store/format-3")
    path = result.save(tmp_path, report=False, tearsheets=True, jobs=1) / "tearsheets/daily.html"
    page = html.fromstring(path.read_bytes())
    assert "drawdowns are approximate" in page.get_element_by_id("essentials").text_content()
    turnover = result.periods.groupby("strategy")["turnover"].sum()["daily"]
    assert panels_of(path)["Trading"]["Whole run"][0] == f"{turnover:.0%}"
    for source in page.xpath("//img/@src"):
        picture = html.fromstring(base64.b64decode(source.split(",")[1]))
        height = float(picture.xpath("//svg/@height")[0].removesuffix("pt"))
        assert max(map(float, picture.xpath("//text/@y"))) < height - 2


def test_relative_wealth_compares_only_the_dates_that_both_sides_know():
    days = pd.bdate_range("2021-01-04", "2021-12-31")
    prices = pd.Series(100 * np.exp(np.random.default_rng(1).normal(0, 0.01, len(days)).cumsum()), days)
    market = drsr.load_market(prices=prices.to_frame("A"), benchmark=prices.resample("W-FRI").last().rename("index"))
    result = drsr.backtest(market, {"same": drsr.EqualWeight()}, window=2)
    ahead = result.figures()["relative-wealth"].data[0].y
    assert list(ahead) == pytest.approx([0] * (len(result.returns) + 1), abs=1e-7)


def test_a_strategy_all_in_cash_and_a_ruined_one_get_sheets(tmp_path):
    days = pd.bdate_range("2020-11-02", "2021-03-12")
    prices = pd.DataFrame(100 * np.exp(np.random.default_rng(1).normal(0, 0.01, (len(days), 2)).cumsum(axis=0)), days)
    prices.loc["2021-01-13":, 0] *= 0.6
    market = drsr.load_market(prices=prices.set_axis(["A", "B"], axis=1), benchmark="B")
    cash, levered = drsr.Allocation({"A": 0}, cash=1), drsr.Allocation({"A": 4}, cash=-3)
    result = drsr.backtest(market, {"cash": lambda window: cash, "levered": lambda window: levered}, window=3)
    folder = result.save(tmp_path, report=False, tearsheets=True, jobs=1) / "tearsheets"
    assert panels_of(folder / "cash.html")["Latest positions"] == {"Cash": ["100.00%"]}
    ruined = panels_of(folder / "levered.html")
    assert ruined["By asset"]["Total"] == ["-100.00%"]
    assert ruined["Monthly returns, %"]["2021*"][:3] == ["-100.0", "", ""]
    assert ruined["Trailing returns"]["Month to date"][0] == "-"


@pytest.mark.parametrize("step", ["B", "QE"])
def test_a_run_of_days_or_of_quarters_gets_a_sheet(step, tmp_path):
    folder = holding([0.01, -0.02, 0.03] * 3, step).save(tmp_path, report=False, tearsheets=True, jobs=1)
    panels = panels_of(folder / "tearsheets/own.html")
    assert ("Monthly returns, %" if step == "B" else "Yearly returns, %") in panels
    assert panels["Key figures"]["Cumulative Return"][0] == f"{(1.01 * 0.98 * 1.03) ** 3 - 1:.2%}"


def test_the_caller_s_matplotlib_style_is_left_alone(tmp_path):
    script = """
import sys, matplotlib.colors, drsr_backtest as drsr
def style():
    return [matplotlib.rcParams[key] for key in ("axes.grid", "font.size")], matplotlib.colors.to_hex("b")
before = style()
result = drsr.backtest(drsr.load_market(start="2016-06-01"), {"equal": drsr.EqualWeight()}, window=2)
result.save(sys.argv[1], report=False, tearsheets=True)
assert "quantstats" in sys.modules and style() == before
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def test_workers_draw_the_same_sheets(tmp_path, monkeypatch):
    result = holding([0.01, -0.02, 0.03], "ME")
    here = result.save(tmp_path / "here", report=False, tearsheets=True, jobs=1)
    monkeypatch.setattr("drsr_backtest.report.tearsheet.write._SHEETS_A_WORKER", 1)
    away = result.save(tmp_path / "away", report=False, tearsheets=True, jobs=2)
    assert (here / "tearsheets/own.html").read_bytes() == (away / "tearsheets/own.html").read_bytes()


def test_a_sheet_does_not_depend_on_pandas_converters_of_dates():
    from drsr_backtest.report.tearsheet.plots import plots

    sheet = sheet_from(holding([0.01, -0.02, 0.03], "ME"))
    with pd.option_context("plotting.matplotlib.register_converters", False):
        without = plots(sheet)
    with pd.option_context("plotting.matplotlib.register_converters", True):
        assert plots(sheet) == without
