"""One history in several files gives what it gives in one."""

import numpy as np
import pandas as pd
import pytest
from notices import said

from drsr_backtest import InputError, load_market


def daily(**sources):
    return load_market(**sources, frequency="daily")


@pytest.mark.parametrize("names", ["AAA_{:%Y-%m}.csv", "AAA-{:%Y%m}01.csv", "AAA_part{:%m}.csv", "AAA/{:%Y-%m}.csv"])
def test_bars_in_files_named_by_their_dates(names, prices, write, tmp_path):
    (tmp_path / "AAA").mkdir()
    bars = pd.DataFrame({"Close": prices["AAA"], "Volume": 10})
    paths = [write(part.to_csv(), names.format(month)) for month, part in bars.groupby(pd.Grouper(freq="MS"))]
    market = daily(prices=paths[::-1])
    np.testing.assert_allclose(market.returns["AAA"], prices["AAA"].pct_change()[1:])
    np.testing.assert_allclose(market.volumes["AAA"], 10 * prices["AAA"][1:])
    assert "4 inputs" in said(market, "parts-joined")


def test_contracts_named_by_year_stay_apart(prices, write):
    paths = [write(prices[name][n:].rename("Close").to_csv(), f"CL_202{n}.csv") for n, name in enumerate(prices)]
    assert list(daily(prices=paths).returns) == ["CL_2020", "CL_2021", "CL_2022"]


def test_one_long_file_a_day(prices, write, tmp_path):
    for day, row in prices[:6].iterrows():
        write(
            row.rename("close").rename_axis("symbol").reset_index().assign(date=day).to_csv(index=False),
            f"{day:%d}.csv",
        )
    np.testing.assert_allclose(daily(prices=tmp_path).returns, prices[:6].pct_change()[1:])


def test_parts_in_other_units_are_converted_first(make_frames, write):
    returns, factors = make_frames()
    paths = [write(returns[:40].to_csv(), "a.csv"), write((100 * returns[40:]).to_csv(), "b.csv")]
    market = load_market(returns=paths, factors=[factors[:30], factors[30:]])
    np.testing.assert_allclose(market.returns, returns)
    np.testing.assert_allclose(market.factors, factors)


def test_parts_that_do_not_belong_together_are_refused(prices):
    with pytest.raises(InputError, match=r"conflict: AAA is .* on 2021-02-15"):
        daily(prices=[prices[:31], 2 * prices[30:]])
    with pytest.raises(InputError, match="daily and weekly"):
        daily(prices=[prices[:30], prices[34::5]])
