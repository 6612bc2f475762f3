"""Redo the parts of the paper that need no data: its printed examples, and the optimal value by sample size."""

import numpy as np
import pandas as pd
from scipy.stats import truncnorm

from drsr_backtest.fit.ambiguity import split_bounds
from drsr_backtest.optimize.model.polynomials import monomials
from drsr_backtest.optimize.problem.problem import Problem, solve
from drsr_backtest.reproduction import printed

SAMPLE_SIZES = (100, 600, 1000)
TRIALS = 30
_SPLITS = 3
# The paper prints four decimals. Its weights also carry its solver's error where the optimum is flat.
_RISK_AGREES, _WEIGHTS_AGREE = 1e-4, 1e-3


def printed_against_ours() -> pd.DataFrame:
    """Solve each printed example, and return a row with the paper's answer, ours, and whether they agree."""
    rows = []
    for example in printed.examples():
        solution = solve(example.problem)
        weights = np.array(list(solution.weights.values()))
        apart = np.abs(weights - example.weights).max()
        rows.append(
            {
                "example": example.name,
                "printed_risk": example.risk,
                "risk": solution.risk,
                "printed_weights": " ".join(f"{weight:.4f}" for weight in example.weights),
                "weights": " ".join(f"{weight:.4f}" for weight in weights),
                "status": solution.status,
                "reproduced": bool(abs(solution.risk - example.risk) <= _RISK_AGREES and apart <= _WEIGHTS_AGREE),
            }
        )
    return pd.DataFrame(rows)


def broken_second_moments() -> tuple[int, int]:
    """Count the second-moment bounds that the paper's one-point worst case breaks, and all such bounds."""
    point, bounds = np.array(printed.STOCK_WORST_CASE), printed.stock_problem().moments
    moments = monomials(point, 2)[1:]
    broken = ((moments < bounds["lower"]) | (moments > bounds["upper"]))[len(point) :]
    return int(broken.sum()), len(broken)


def sample_size_trials(seed: int) -> pd.DataFrame:
    """Solve the synthetic example on random samples of each size. A trial's smaller samples begin its largest."""
    rows = []
    for trial in range(TRIALS):
        rng = np.random.default_rng([seed, trial])
        factors = truncnorm.rvs(-2.5, 2.5, loc=0.5, scale=0.2, size=(max(SAMPLE_SIZES), 2), random_state=rng)
        for size in SAMPLE_SIZES:
            lower, upper = split_bounds(monomials(factors[:size], 2)[:, 1:], _SPLITS, rng)
            solution = solve(Problem(**printed.SYNTHETIC, moments={"lower": lower, "upper": upper}))
            rows.append({"samples": size, "trial": trial, "risk": solution.risk, "status": solution.status})
    return pd.DataFrame(rows)
