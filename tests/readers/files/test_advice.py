"""Follow each error's advice on the command line, and get the values that were written."""

import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from notices import codes, said
from typer.testing import CliRunner

from drsr_backtest import InputError, load_market
from drsr_backtest.cli.main import app
from drsr_backtest.wording import command_line


def command(*arguments):
    return CliRunner().invoke(app, ["data", *map(str, arguments)])


def proposed(*arguments):
    """Each flag and value that the error proposes."""
    error = command(*arguments).exception
    assert isinstance(error, InputError)
    return flags_in(str(error))


def flags_in(text):
    return [shlex.split(flag.rstrip(".,")) for flag in re.findall(r"--[a-z-]+ (?:'[^']*'|\S+)", text)]


def table(*arguments):
    done = command(*arguments)
    assert done.exception is None
    return pd.read_csv(io.StringIO(done.stdout), index_col=0)


@pytest.fixture
def bars(prices):
    close = prices["AAA"]
    first = close.shift().bfill() + 0.01
    high, low = np.maximum(first, close) + 0.1, np.minimum(first, close) - 0.1
    return pd.DataFrame({"Avaus": first, "Ylin": high, "Alin": low, "Loppu": close})


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 0, 1, 2], [0, 3, 1, 2], [2, 1, 3, 0]])
@pytest.mark.parametrize("step", [1, -1])
def test_the_close_of_unknown_bars_is_proposed_wherever_it_stands(order, step, bars, write):
    given = ["--prices", write(bars.iloc[::step, order].to_csv()), "--frequency", "daily"]
    (flag,) = proposed(*given)
    np.testing.assert_allclose(table(*given, *flag).iloc[:, 0], bars["Loppu"].pct_change()[1:])


def test_a_possible_adjusted_close_is_listed_beside_the_close(bars, write):
    path = write(bars.assign(Oikaistu=bars["Loppu"] * np.where(np.arange(len(bars)) < 40, 0.98, 1)).to_csv())
    assert proposed("--prices", path) == [["--column", "Loppu"], ["--column", "Oikaistu"]]


@pytest.mark.parametrize(("wrong", "right"), [("--returns", "--prices"), ("--prices", "--returns")])
def test_the_other_setting_is_proposed_with_the_file(wrong, right, prices, write):
    path = write((prices if right == "--prices" else prices.pct_change()).to_csv())
    (flag,) = proposed(wrong, path)
    assert flag[0] == right
    np.testing.assert_allclose(table(*flag, "--frequency", "daily"), prices.pct_change()[1:])


def test_units_are_proposed_for_the_one_file_that_needs_them(make_frames, write):
    returns, factors = make_frames()
    given = ["--returns", write(returns.to_csv()), "--factors", write(factors[["F0"]].to_csv(), "plain.csv")]
    given += ["--factors", write((factors[["F1"]] * 15).to_csv(), "quiet percent.csv")]
    for flag, scale in zip(proposed(*given), (0.15, 15), strict=True):
        np.testing.assert_allclose(table(*given, *flag)[["F0", "F1"]], factors * [1, scale])


def test_a_date_order_is_proposed_for_the_one_file_that_needs_it(prices, write):
    week = prices[:5]
    given = ["--prices", write(week[["AAA"]].to_csv(date_format="%d/%m/%Y"), "a.csv"), "--frequency", "daily"]
    given += ["--prices", write(prices[["CCC"]].to_csv(date_format="%m/%d/%Y"), "b.csv"), "--end", "2021-01-08"]
    day_first, _ = proposed(*given)
    np.testing.assert_allclose(table(*given, *day_first)[["AAA", "CCC"]], week[["AAA", "CCC"]].pct_change()[1:])


def test_one_bad_cell_among_decimals_is_not_called_percent(make_frames, write):
    returns = make_frames()[0]
    returns.iloc[5, 0] = -1.7
    assert proposed("--returns", write(returns.to_csv())) == []


def test_two_layouts_that_fit_are_both_proposed(write):
    days = ["2021-01-04", "2021-01-05", "2021-01-06"]
    values = pd.DataFrame([[10.0, 20, 30], [11, 21, 33], [12, 23, 34]], days, [day.replace("21", "22") for day in days])
    given = ["--prices", write(values.to_csv()), "--frequency", "daily"]
    down, across = proposed(*given)
    np.testing.assert_allclose(table(*given, *down), values.pct_change()[1:])
    np.testing.assert_allclose(table(*given, *across), values.T.pct_change()[1:])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"units": "percent"}, "units has no effect"),
        ({"factor_units": "percent"}, "factor_units has no effect"),
        ({"sheet": "Prices"}, "holds one table, so sheet has no effect"),
        ({"asset_column": "Ticker"}, "no column 'Ticker', so asset_column has no effect"),
        ({"date_column": "When"}, "no column 'When', so date_column has no effect"),
        ({"layout": "crsp"}, "does not fit the layout crsp"),
    ],
)
def test_a_setting_without_effect_is_reported(settings, words, prices, write):
    (notice,) = load_market(prices=write(prices.to_csv()), frequency="daily", **settings).notices
    assert words in notice and notice.code == ("other-layout" if "layout" in settings else "no-effect")


@pytest.mark.parametrize("option", [{"units": "percent"}, {"per": "year"}, {"sheet": "2"}, {"decimal": "comma"}])
def test_an_option_that_a_frame_of_prices_cannot_use_is_reported(option, prices):
    (notice,) = load_market(prices={"path": prices, **option}, frequency="daily").notices
    assert notice.code == "no-effect" and f"{next(iter(option))} has no effect" in notice


def test_units_that_settle_a_crsp_file_given_as_prices_are_not_called_idle(write):
    market = load_market(prices=write("PERMNO,date,RET\n1,20200131,2\n1,20200228,-1\n"), units="percent")
    assert market.returns["1"].tolist() == [0.02, -0.01] and "no-effect" not in codes(market)


def test_a_file_in_a_folder_is_not_passed_over_in_silence(prices, write, tmp_path):
    write(prices.to_csv()), write("x", "more.sas7bdat"), write("x", ".DS_Store")
    (notice,) = load_market(prices=tmp_path, frequency="daily").notices
    assert notice.code == "files-passed-over" and "more.sas7bdat" in notice


DAYS = ("2021-01-04", "2021-01-05")


@pytest.mark.parametrize(
    ("setting", "text", "answers"),
    [
        ("--prices", "Date,Close (USD),Close (EUR)\n{0},10,20\n{1},11,21\n", [[0.1], [0.05]]),
        (
            "--prices",
            "Date,Ticker,Low case,High case\n{0},A,10,20\n{1},A,11,21\n{0},B,1,1\n{1},B,1,1\n",
            [[0.1, 0], [0.05, 0]],
        ),
        ("--prices", "Date,Price,Other\n{0},10,20\n{1},11,21\n", [[0.1]]),
        ("--returns", "Date,Close,Move\n{0},10,-0.02\n{1},11,0.1\n", [[0.1]]),
        ("--prices", "Date;A\n{0};800\n{1};1.000\n", [[1 / 800 - 1], [0.25]]),
    ],
)
def test_each_choice_that_an_error_offers_gives_its_own_values(setting, text, answers, write):
    given = [setting, write(text.format(*DAYS)), "--frequency", "daily"]
    found = [table(*given, *flag).iloc[-1].tolist() for flag in proposed(*given)]
    np.testing.assert_allclose(found, answers, atol=1e-12)


@pytest.mark.parametrize(
    ("header", "column", "words"),
    [("Close,Close", None, "give each its own name"), ("Close (USD),Close (EUR)", "close", "fits 2 columns")],
)
def test_a_name_that_fits_two_columns_chooses_neither(header, column, words, write):
    with pytest.raises(InputError, match=words):
        load_market(prices=write("Date,{2}\n{0},10,20\n{1},11,21\n".format(*DAYS, header)), column=column)


def test_of_two_columns_of_dates_the_one_taken_is_named_and_the_other_can_be_had(write):
    text = "Settled,Dealt,Close\n2021-01-06,{},10\n2021-01-07,{},11\n".format(*DAYS)
    given = ["--prices", write(text), "--frequency", "daily"]
    with command_line():
        notice = said(load_market(prices=given[1], frequency="daily"), "ignored-columns")
    assert "'Settled'" in notice
    (flag,) = flags_in(notice)
    assert table(*given, *flag).index.tolist() == [DAYS[1]]


def test_part_of_a_title_that_fits_two_sheets_is_said_to(prices, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        prices[["AAA"]].to_excel(book, sheet_name="Prices old")
        prices[["CCC"]].to_excel(book, sheet_name="Prices new")
    first = load_market(prices=path, sheet="prices")
    assert list(first.returns) == ["AAA"] and "2 for 'Prices new'" in said(first, "several-tables")
    second = load_market(prices=path, sheet=2)
    assert list(second.returns) == ["CCC"] and "several-tables" not in codes(second)


@pytest.mark.parametrize("mark", [";", "|"])
def test_a_separator_inside_every_name_is_not_taken_for_the_files(mark, prices, write):
    named = prices.add_prefix(f"Fund {mark} ")
    market = load_market(
        prices=write(named.stack().rename("Close").rename_axis(["Date", "Name"]).to_csv()), frequency="daily"
    )
    assert list(market.returns) == list(named)
    np.testing.assert_allclose(market.returns, prices.pct_change()[1:])


def test_json_tables_of_prices_are_joined_and_the_others_are_named(write):
    def records(**columns):
        return [{"date": day, **{name: values[n] for name, values in columns.items()}} for n, day in enumerate(DAYS)]

    document = {
        "dividends": records(amount=[1, 2]),
        "A": records(close=[10, 11]),
        "B": records(volume=[5, 7], close=[20, 21]),
    }
    market = load_market(prices=write(json.dumps(document)), frequency="daily")
    assert market.returns.iloc[0].to_dict() == pytest.approx({"A": 0.1, "B": 0.05})
    assert "dividends" in said(market, "several-tables")
