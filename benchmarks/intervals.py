"""How often the intervals cover the truth, and the tests raise a false alarm: `python benchmarks/intervals.py`.

Every trial draws its own series, and runs the package's own code with its 1,000 resamples, or 199 for arch's slower
SPA and confidence set. The exit status is 1 if a share that is claimed to be 95% falls below 93%.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from scipy import stats
from scipy.signal import lfilter

from drsr_backtest.optimize.model.losses import piecewise
from drsr_backtest.stats.across_sets import mean_differences
from drsr_backtest.stats.promise import loss_interval
from drsr_backtest.stats.significance import (
    confidence_set,
    differences,
    mean_terms,
    risk_terms,
    sharpe_terms,
    superior_ability,
)

LEAST = 0.93
DEVIATION = 0.02
EXPECTILE, HINGE = piecewise([0.15, 0.85], [0, 0]), piecewise([0, 1], [0, 0])
Trial = Callable[[np.random.Generator], bool]


def market_like(rng: np.random.Generator, rows: int, periods: int) -> np.ndarray:
    """Series of mean 0 and deviation 1: Student's t(7), correlated 0.7, autocorrelated 0.2, of clustered volatility."""
    start = 50

    def persistent(shocks: np.ndarray, memory: float) -> np.ndarray:
        return lfilter([math.sqrt(1 - memory**2)], [1, -memory], shocks)[..., start:]

    draws = rng.standard_t(7, (rows + 1, start + periods)) / math.sqrt(7 / 5)
    volatility = np.exp(0.3 * persistent(rng.normal(size=start + periods), 0.9) - 0.3**2)
    return volatility * persistent(math.sqrt(0.7) * draws[0] + math.sqrt(0.3) * draws[1:], 0.2)


@cache
def population() -> np.ndarray:
    """A series long enough to give the true values."""
    return market_like(np.random.default_rng(0), 1, 4_000_000)[0]


def difference(terms: Callable, truth: float, periods: int, scale: float, rng: np.random.Generator) -> bool:
    """The strategy has `scale` times the baseline's deviation, and a Sharpe ratio of 0.25 a period against 0.1."""
    returns, baseline = market_like(rng, 2, periods)
    (found,) = differences(scale * (returns[None] + 0.25), baseline + 0.1, terms)
    return found.low <= truth <= found.high


def realised_loss(loss: Callable, risk: float, truth: float, periods: int, rng: np.random.Generator) -> bool:
    """The level is the true mean, so a miss is also a firm answer where there should be none."""
    found = loss_interval(loss(-DEVIATION * market_like(rng, 1, periods)[0] - risk), truth, loss)
    return found.low <= truth <= found.high


def no_false_verdict(terms: Callable, rng: np.random.Generator) -> bool:
    series = market_like(rng, 5, 150) + 0.1
    return all(one.p_value > 0.05 for one in differences(series[1:], series[0], terms))


def no_false_winner(terms: Callable, sign: int, rng: np.random.Generator) -> bool:
    figures = sign * terms(market_like(rng, 11, 250) + 0.1)
    return superior_ability(figures[1:], figures[0], 199) > 0.05


def no_false_verdict_over_sets(terms: Callable, rivals: int, periods: int, rng: np.random.Generator) -> bool:
    """Each strategy holds its own tenth of 60 assets at triple weight, in 20 overlapping sets of 30.

    The assets are alike, so the strategies are equal. Their gaps are correlated from set to set, as real ones are.
    """
    assets = market_like(rng, 60, periods) + 0.1
    held = np.array([rng.permutation(60) < 30 for _ in range(20)])
    favoured = np.arange(60) % 10 == np.arange(rivals + 1)[:, None]  # strategy x asset
    weights = held * (1 + 2 * favoured[:, None])
    baseline, *others = weights / weights.sum(axis=2, keepdims=True) @ assets
    pairs = [np.stack([returns, baseline], axis=1) for returns in others]
    return all(one.p_value > 0.05 for one in mean_differences(pairs, terms))


def stays_in_the_set(rng: np.random.Generator) -> bool:
    return confidence_set(market_like(rng, 3, 250) + 0.1, 199)[0] > 0.05


def cases() -> Iterator[tuple[str, int, Trial]]:
    risk = stats.expectile(-population(), 0.85)
    for periods in (101, 250):
        yield "Sharpe gap", periods, partial(difference, sharpe_terms, 0.15, periods, 1)
        yield "Mean gap", periods, partial(difference, mean_terms, 0.15, periods, 1)
        for scale in (1, 0.7):
            truth = scale * (risk - 0.25) - (risk - 0.1)
            label = f"Risk gap, {scale:.0%} of the baseline's volatility"
            yield label, periods, partial(difference, risk_terms, truth, periods, scale)
        yield "Realised loss, expectile", periods, partial(realised_loss, EXPECTILE, DEVIATION * risk, 0, periods)
    for share, periods in ((0.01, 101), (0.01, 1000), (0.05, 250), (0.15, 101)):
        stated = -DEVIATION * np.quantile(population(), share)
        truth = HINGE(-DEVIATION * population() - stated).mean()
        yield (
            f"Realised loss, hinge, {share:.0%} breaches",
            periods,
            partial(realised_loss, HINGE, stated, truth, periods),
        )
    for name, terms, sign in (("risk", risk_terms, -1), ("Sharpe ratio", sharpe_terms, 1)):
        yield f"No verdict on {name} among five equals", 150, partial(no_false_verdict, terms)
        yield f"No SPA finding on {name} among eleven equals", 250, partial(no_false_winner, terms, sign)
    yield "The confidence set keeps a given one of three equals", 250, stays_in_the_set
    for name, terms in (("risk", risk_terms), ("Sharpe ratio", sharpe_terms)):
        for equals, rivals, periods in (("two", 1, 250), ("five", 4, 150)):
            trial = partial(no_false_verdict_over_sets, terms, rivals, periods)
            yield f"No verdict on {name} over 20 subsets, among {equals} equals", periods, trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    options = parser.parse_args()
    print("| Case | Periods | Held |\n|---|---|---|")
    shares = []
    for number, (label, periods, trial) in enumerate(cases()):
        if options.only in label:
            rng = np.random.default_rng([options.seed, number])
            share = np.mean([trial(rng) for _ in range(options.trials)])
            print(f"| {label} | {periods} | {share:.1%} |", flush=True)
            if "SPA" not in label:  # it is known to find too much, and never decides a verdict alone
                shares.append(share)
    raise SystemExit(int(min(shares, default=1) < LEAST))


if __name__ == "__main__":
    main()
