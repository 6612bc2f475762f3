"""Datasets, settings and the `drsr data` command."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from drsr_backtest import InputError, load_market
from drsr_backtest.cli.data_options import _FLAGS, DataOptions
from drsr_backtest.market.inputs.request import KEYS
from drsr_backtest.presets import preset_folder


def test_the_demo_is_the_table_that_linearmodels_loads():
    from linearmodels.datasets import french

    market, source = load_market(), french.load()
    assert market.returns.shape == (819, 12)
    assert [f"{day:%Y-%m-%d}" for day in market.returns.index[[0, -1]]] == ["1949-01-31", "2017-03-31"]
    assert (market.frequency, market.notices) == ("monthly", ())
    np.testing.assert_allclose(market.returns, source[market.returns.columns], atol=1e-15)
    np.testing.assert_allclose(market.factors, source[["MktRF", "SMB", "HML", "Mom"]], atol=1e-15)
    np.testing.assert_allclose(market.risk_free, source.RF, atol=1e-15)


def test_arguments_override_a_dataset():
    market = load_market("demo", use_factors="hml,Mkt-RF", start="2000", end=pd.Timestamp("2000-12-31"))
    assert (list(market.factors.columns), len(market.returns)) == (["HML", "Mkt-RF"], 12)
    assert market.risk_free is not None
    assert load_market(factors="none").factors.shape == (819, 0)


def test_the_example_dataset_finds_files_beside_it(make_frames, write):
    returns, factors = make_frames()
    write((1 + returns).cumprod().to_csv(), "prices.csv")
    write(factors.to_csv(), "factors.csv")
    market = load_market(write((preset_folder("datasets") / "example.toml").read_text(), "mine.toml"))
    np.testing.assert_allclose(market.returns, returns[1:], atol=1e-14)
    np.testing.assert_array_equal(market.factors, factors[1:])


def test_every_setting_is_a_flag():
    assert set(_FLAGS) == {"dataset", *KEYS}


def test_options_describe_a_dataset():
    options = DataOptions({"dataset": "paper", "end": "2005"})
    record = json.loads(json.dumps(options.describe()))
    assert (record["start"], record["end"], record["factors"]) == ("2001-02-09", "2005-12-31", ["ff4"])
    assert (options.window, options.given, DataOptions().given) == (250, True, False)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dataset": "papr"}, "Did you mean 'paper'"),
        ({"dataset": "demo", "tickers": "A"}, "both name the assets"),
        ({"frequency": "weakly"}, "Did you mean 'weekly'"),
        ({"frequency": "daily"}, "is monthly"),
        ({"start": "01/02/2003"}, "year first"),
        ({"start": "2003-02-30"}, "not a date"),
        ({"start": "2005", "end": "2004"}, "is after"),
        ({"use_factors": "SMBB"}, "Did you mean 'SMB'"),
        ({"use_factors": "RF"}, "risk-free"),
        ({"factors": "ff6"}, "ff3, ff4, ff5, carhart"),
        ({"factors": "absent.csv"}, "Cannot read absent.csv"),
        ({"tickers": "A,a"}, "twice"),
        ({"tickers": "../x"}, "not a ticker"),
        ({"tickers": ","}, "empty"),
        ({"offline": True, "refresh": True}, "Give one"),
        ({"unit": "percent"}, "Did you mean 'units'"),
        ({"encoding": "klingon"}, "not known"),
        ({"timezone": "Mars/Olympus"}, "not known"),
        ({"factor_lag": -1}, "0 or more"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        load_market(**settings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('price = "a.csv"', "Did you mean 'prices'"),
        ('factors = "demo"', "names no assets"),
        ("prices = 3", "Give a path"),
        ('portfolios = "demo"\nwindow = 1.5', "whole number"),
    ],
)
def test_bad_dataset_files(text, message, write):
    with pytest.raises(InputError, match=message):
        load_market(write(text, "bad.toml"))


def test_the_printed_table_reads_back_unchanged(cli, make_frames, write):
    returns, factors = make_frames()
    returns.columns = ["=1+1", "'quoted", 'a, "b"', "日本"]
    returns.iloc[:5, 0] = np.nan
    done = cli("data", "--returns", write(returns.to_parquet()), "--factors", write(factors.to_csv(), "f.csv"))
    assert done.returncode == 0
    assert done.stdout.startswith("date,'=1+1,''quoted,")
    assert done.stderr.count("Read ") == 2
    assert "Notice: Late start" in done.stderr
    back = load_market(returns=write(done.stdout)).returns
    pd.testing.assert_frame_equal(back, returns.join(factors), check_freq=False, check_exact=True)


def test_a_series_named_after_prices_csv_reads_back(prices, write):
    first = load_market(prices=write(prices.AAA.rename("Close").to_csv(), "prices.csv")).returns
    assert list(first.columns) == ["prices"]
    pd.testing.assert_frame_equal(load_market(returns=write(first.to_csv())).returns, first)


def test_the_command_prints_assets_alone_and_refuses_bad_input(cli, prices, write):
    path = write(prices.to_csv())
    done = cli("data", "--prices", path, "--offline")
    assert list(pd.read_csv(io.StringIO(done.stdout)).columns) == ["date", *prices.columns]
    done = cli("data", "--returns", path, "--offline")
    assert (done.returncode, done.stdout) == (2, "")
    assert "--prices" in done.stderr


@pytest.mark.parametrize("spelling", ["CMA", "cma", "CMA (factor)"])
def test_a_factor_with_an_assets_name_can_be_chosen(spelling, make_frames):
    returns, factors = make_frames()
    returns, factors = returns.rename(columns={"A0": "CMA"}), factors.rename(columns={"F1": "CMA"})
    market = load_market(returns=returns, factors=factors, use_factors=[spelling, "F0"])
    assert market.factors.columns.tolist() == ["CMA (factor)", "F0"]
    assert market.factors.to_numpy().tolist() == factors[["CMA", "F0"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("lacking", "code"),
    [
        ([10], "factors-lack-days"),
        ([-11], "factors-lack-days"),
        (range(11), "factors-start-late"),
        (range(-11, 0), "factors-end-early"),
    ],
)
def test_a_holiday_of_the_factors_at_the_assets_edge_is_not_called_their_edge(lacking, code, prices):
    moves = prices.pct_change()[1:]
    factors = moves[["CCC"]].drop(moves.index[list(lacking)])
    market = load_market(returns=moves[["AAA"]][10:-10], factors=factors, frequency="daily")
    assert [notice.code for notice in market.notices] == [code]
    assert len(market.returns) == len(moves) - 21
