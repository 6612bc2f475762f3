import drsr_backtest as drsr


def test_the_table_counts_the_trades_that_broke_a_limit(make_frames):
    market, strategies = drsr.Market(*make_frames(rows=66)), {"s": drsr.MinVariance(max_weight=0.5)}
    found = drsr.sweep(market, strategies, {"max_volatility": [0.001, 0.5]}, window=60)
    assert found.table["limit_breaches"].tolist() == [6, 0]
    assert "Breaches" in found._repr_html_()
    assert "limit_breaches" not in drsr.sweep(market, {"s": drsr.MinVariance()}, {"window": [60, 61]}).table
