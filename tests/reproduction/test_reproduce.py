import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.reproduction.backtests import cumulative_returns


def test_without_the_download_the_other_parts_are_written(cli, tmp_path):
    done = cli("reproduce", "--offline", "--out", "paper", env={"DRSR_CACHE_DIR": str(tmp_path / "cache")})
    assert done.returncode == 0
    assert "cumulative-return figures are left out" in done.stderr
    assert "breaks 6 of its 10" in done.stdout
    assert sorted(path.name for path in (tmp_path / "paper").iterdir()) == ["examples.csv", "report.html", "trials.csv"]
    assert pd.read_csv(tmp_path / "paper" / "examples.csv")["reproduced"].tolist() == [True, True, False, True]
    trials = pd.read_csv(tmp_path / "paper" / "trials.csv").groupby("samples")["risk"]
    assert trials.size().to_dict() == {100: 30, 600: 30, 1000: 30}
    assert trials.median().is_monotonic_decreasing


def test_with_data_both_fits_are_shown(cli, tmp_path, shared):
    files = [f"--{name}={shared / 'data' / f'paper_weekly_{name}.csv'}" for name in ("returns", "factors")]
    assert cli("reproduce", *files, "--seeds", 2, "--out", "paper").returncode == 0
    curves = pd.read_csv(tmp_path / "paper" / "cumulative_returns.csv")
    last = curves.groupby(["fit", "strategy", "seed"])["cumulative_return"].last()
    assert len(curves) == 2 * 3 * 2 * 101
    assert last["refit", "saa"].tolist() == pytest.approx([1.04] * 2, abs=0.005)
    assert last["refit", "drsr"].nunique() == 2
    assert "Look-ahead" in (tmp_path / "paper" / "report.html").read_text()


def test_only_the_curves_labelled_look_ahead_depend_on_later_rows(make_frames):
    returns, factors = make_frames(rows=70, assets=3)
    changed = returns.copy()
    changed.iloc[-1] += [0.9, 0, -0.5]
    before, after = (cumulative_returns(drsr.Market(table, factors), 60, range(1))[0] for table in (returns, changed))
    moved = before[(before["cumulative_return"] != after["cumulative_return"]) & (before["date"] < returns.index[-1])]
    assert set(zip(moved["fit"], moved["strategy"], strict=True)) == {("look-ahead", "drsr"), ("look-ahead", "saa")}
