"""What the pages of a risk and of a frontier say."""

import numpy as np
import pandas as pd
import pytest
from lxml import html

import drsr_backtest as drsr
from drsr_backtest.report.names import chart_label, isolated

HELD = {"A0": 0.3, "A1": 0.2, "A2": -0.1}


def rows_of(table):
    return {row[0].text_content(): [entry.text_content() for entry in row[1:]] for row in table.xpath(".//tr")}


def test_the_risk_page_sets_the_risk_against_a_bad_week_and_totals_its_tables(make_frames, tmp_path):
    risk = drsr.portfolio_risk(drsr.Market(*make_frames()), HELD, window=60)
    page = html.fromstring(risk.save(tmp_path / "risk.html").read_bytes())
    lead = page.get_element_by_id("verdict").text_content()
    assert "not the most that you can lose" in lead
    assert f"bad week loses {-risk.tail.portfolio_return:.2%}" in lead
    assert {"Volatility", "Value at risk", "CVaR", "Beta"} <= set(page.xpath("//dt/text()"))
    by_asset, by_factor = map(rows_of, page.xpath("//*[@id='from-where']//table"))
    assert by_asset["Total"] == ["100.00%", f"{risk.risk:.2%}", "100%"]
    assert by_factor["Total"] == ["-", f"{risk.risk:.2%}", "100%"]


def test_the_risk_page_says_what_each_component_stands_for(make_frames, tmp_path):
    rng, dates = np.random.default_rng(0), make_frames(120)[0].index
    market, spread, noise = rng.normal(0, 0.03, (120, 1)), rng.normal(0, 0.015, (120, 1)), rng.normal(0, 2e-3, (120, 4))
    returns = pd.DataFrame(market + spread * [1.2, 1, -1, -1.2] + noise, dates, ["Oil", "Gas", "Bus", "Air"])
    risk = drsr.portfolio_risk(drsr.Market(returns), {"Oil": 1.0}, window=100)
    page = html.fromstring(risk.save(tmp_path / "risk.html").read_bytes())
    meanings = {term.text_content(): term.getnext().text_content() for term in page.xpath("//dt")}
    assert "the assets rising together" in meanings["PC1"]
    sides = ["Oil and Gas", "Air and Bus"][:: 1 if risk.betas.loc["Oil", "PC2"] > 0 else -1]
    assert "{} rising, and {} falling".format(*sides) in meanings["PC2"]


@pytest.mark.parametrize(
    ("limits", "held", "reason"),
    [
        ({}, {"A0": 0.1, "A1": -0.05}, "any point has, because they hold 95.0% in cash and short positions of 5.0%"),
        ({"min_weight": {"A3": 0.9, "*": 0}}, None, "any point has, because they are outside the limits"),
    ],
)
def test_the_frontier_says_why_holdings_have_less_risk_than_any_point(make_frames, tmp_path, limits, held, reason):
    market = drsr.Market(make_frames()[0])
    held = held or drsr.frontier(market, drsr.MinVariance(), 60, 2).weights.iloc[0].to_dict()
    found = drsr.frontier(market, drsr.MinVariance(**limits), 60, 3, held)
    page = html.fromstring(found.save(tmp_path / "frontier.html").read_bytes())
    lead = page.get_element_by_id("verdict").text_content()
    assert reason in lead
    assert f"{found.table['expected_return'][0]:.2%} a year, at a risk of {found.table['risk'][0]:.2%} a week" in lead
    assert page.find_class("subtitle")[0].text == "4 assets · weekly returns · min-variance model"


def test_noisy_means_are_called_so_beside_the_first_figure(tmp_path):
    found = drsr.frontier(drsr.load_market("demo"), points=3)
    assert "means-not-shrunk" in [notice.code for notice in found.notices]
    page = html.fromstring(found.save(tmp_path / "frontier.html").read_bytes())
    assert "may well be noise" in page.xpath("//*[@id='verdict']/p")[1].text_content()


def test_a_right_to_left_name_is_isolated_from_its_figure():
    assert isolated("صندوق 500 دولار 34%, מדד 35 20%, <b> 9%") == (
        "<bdi>صندوق 500 دولار</bdi> 34%, <bdi>מדד 35</bdi> 20%, &lt;b&gt; 9%"
    )


def test_a_label_is_wrapped_and_loses_no_letter():
    assert chart_label("Bonds & bills of the world", 14) == "Bonds &amp; bills<br>of the world"
    assert chart_label("a" * 12 + "end", 6) == "aaaaaa<br>aaaaaa<br>end"
