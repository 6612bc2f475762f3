"""The cost of one period, on one thread, against what people use today."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import bt
import numpy as np
from baselines import InCvxpy
from markets import WINDOW, five_stocks, latest, panel, part
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import DistributionallyRobustCVaR, MeanRisk
from threadpoolctl import threadpool_limits
from timing import agree, heading, race, row

import drsr_backtest as drsr

Run = tuple[Callable[[], Any], int]  # a backtest, and its number of periods


def ours(market: drsr.Market, strategy: Any) -> Run:
    """A whole backtest: the engine, the fit, the bounds, the solve and the certificate."""
    return partial(drsr.backtest, market, {"s": strategy}), len(market.returns) - WINDOW


def in_skfolio(market: drsr.Market, estimator: Any) -> Run:
    """The same walk through skfolio."""
    walk = WalkForward(test_size=1, train_size=WINDOW)
    return partial(cross_val_predict, estimator, market.returns, cv=walk), len(market.returns) - WINDOW


def in_bt(market: drsr.Market) -> Run:
    """Equal weight, restored in every period."""
    prices = 100 * (1 + market.returns).cumprod().iloc[WINDOW - 1 :]

    def run() -> Any:
        steps = [bt.algos.SelectAll(), bt.algos.WeighEqually(), bt.algos.Rebalance()]
        test = bt.Backtest(bt.Strategy("s", steps), prices, integer_positions=False, progress_bar=False)
        test.run()
        return test.strategy.prices.pct_change().iloc[2:]

    return run, len(prices) - 1


def compare(work: str, rival: str, backtest: Run, other: Run, rounds: int = 5) -> list[Any]:
    """Print one row. The ratio is the slower side's time over the faster side's."""
    seconds, answers = race(backtest[0], other[0], rounds=rounds, clock=time.process_time)
    mine, theirs = 1e3 * seconds[0] / backtest[1], 1e3 * seconds[1] / other[1]
    for answer in answers:
        if isinstance(answer, drsr.Result) and not answer.periods["status"].isin(["certified", "ok"]).all():
            raise SystemExit(f"{work}: a period lost its certificate.")
    ratio = mine / theirs if theirs < mine else theirs / mine
    words = "x the time" if theirs < mine else "x faster"
    row(
        work,
        rival,
        f"{mine:.3g}",
        f"{theirs:.3g}" if theirs < 1000 else f"{theirs:,.0f}",
        f"{ratio:.1f}{words}",
    )
    return answers


def same_risks(results: list[drsr.Result]) -> None:
    """Both sides solved one model."""
    agree(np.abs(results[0].periods["risk"] - results[1].periods["risk"]).max(), 1e-6, "The risks")


def main() -> None:
    """Print the table."""
    five, cvar = part(five_stocks(), slice(351)), MeanRisk(risk_measure=RiskMeasure.CVAR)
    thirty, hundred, many = latest(panel(), 6, 30), latest(panel(), 40, 100), latest(panel(), 100, 500)
    small, wide = ours(five, drsr.DRSR()), f"{many.returns.shape[1]} assets"
    heading("Work", "Against", "Ours, ms", "Theirs, ms", "Ratio")
    same_risks(compare("DRSR, 5 assets", "CVXPY with Clarabel, rebuilt", small, ours(five, InCvxpy())))
    same_risks(compare("DRSR, 5 assets", "CVXPY with parameters", small, ours(five, InCvxpy(parameters=True))))
    compare("DRSR, 5 assets", "skfolio's mean-CVaR", small, in_skfolio(five, cvar))
    compare(
        "DRSR, 5 assets",
        "skfolio's DistributionallyRobustCVaR",
        small,
        in_skfolio(part(five, slice(253)), DistributionallyRobustCVaR()),
        3,
    )
    compare(f"DRSR, {wide}", "DRSR, 5 assets", ours(many, drsr.DRSR()), small)
    compare("Adaptive DRSR, 5 assets", "skfolio's mean-CVaR", ours(five, drsr.DRSR.adaptive()), in_skfolio(five, cvar))
    for market, label in ((hundred, "100 assets"), (many, wide)):
        compare(
            f"DRSR with residual risk, {label}", "DRSR, 5 assets", ours(market, drsr.DRSR(residual_risk=True)), small
        )
    for market in (five, hundred):
        work = f"SAA, {market.returns.shape[1]} assets"
        compare(work, "skfolio's mean-CVaR", ours(market, drsr.SAA()), in_skfolio(market, cvar))
    classic = ours(thirty, drsr.ClassicDRO()), ours(thirty, InCvxpy(classic=True))
    same_risks(compare("Classic DRO, 30 assets", "CVXPY with Clarabel, rebuilt", *classic, 3))
    result, curve = compare("Engine, equal weight", "bt", ours(five_stocks(), drsr.EqualWeight()), in_bt(five_stocks()))
    agree(np.abs(result.returns["s"] - curve).max(skipna=False), 1e-10, "The returns")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
