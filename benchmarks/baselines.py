"""The default DRSR and classic DRO models as a careful user would write them in CVXPY: scaled and vectorised."""

from typing import Any

import cvxpy as cp
import numpy as np

import drsr_backtest as drsr

SLOPES = (0.15, 0.85)


def estimate(window: drsr.Window, classic: bool) -> tuple[dict[str, Any], float]:
    """The program's data over the entries of a moment matrix, and the unit of its returns."""
    returns = window.returns.to_numpy()
    points = returns if classic else window.factors.to_numpy()
    unit, scale = float(returns.std()), points.std(axis=0)
    lifted = np.column_stack([np.ones(len(points)), points / scale])
    rows, columns = np.triu_indices(lifted.shape[1])
    design = lifted[:, rows] * lifted[:, columns]
    means, errors = design.mean(axis=0), design.std(axis=0, ddof=1) / len(design) ** 0.5
    whiten = np.linalg.inv(np.linalg.cholesky(np.cov(lifted[:, 1:].T)))
    whiten = np.column_stack([-whiten @ lifted[:, 1:].mean(axis=0), whiten])
    form = -whiten.T @ whiten / np.square(lifted @ whiten.T).sum(axis=1).max()
    form[0, 0] += 1
    gains = np.eye(len(scale), len(rows), 1) * scale[:, None] if classic else np.linalg.lstsq(design, returns)[0].T
    return {"gains": gains / unit, "lower": (means - errors)[1:], "upper": (means + errors)[1:], "form": form}, unit


def build(gains: Any, lower: Any, upper: Any, form: Any) -> tuple[cp.Problem, Any]:
    """The program, and the constraint whose multipliers are the weights."""
    side = form.shape[0]
    entries = np.triu_indices(side)
    pieces, best = [cp.Variable((side, side), PSD=True) for _ in SLOPES], cp.Variable()
    total, tilted = (pieces[0] + pieces[1])[entries], (SLOPES[0] * pieces[0] + SLOPES[1] * pieces[1])[entries]
    assets = gains @ tilted <= best
    constraints = [assets, tilted[0] == 1, total[1:] >= lower * total[0], total[1:] <= upper * total[0]]
    constraints += [cp.sum(cp.multiply(form, piece)) >= 0 for piece in pieces]
    return cp.Problem(cp.Minimize(best), constraints), assets


class InCvxpy:
    """Rebuilds the model in each period, or with `parameters` compiles it once. It checks no certificate."""

    def __init__(self, classic: bool = False, parameters: bool = False) -> None:
        self.classic, self.parameters = classic, parameters
        self.compiled: Any = None

    def allocate(self, window: drsr.Window) -> drsr.Allocation:
        """The weights and the risk."""
        data, unit = estimate(window, self.classic)
        if self.parameters:
            if self.compiled is None:
                slots = {name: cp.Parameter(value.shape) for name, value in data.items()}
                self.compiled = slots, build(**slots)
            slots, (program, assets) = self.compiled
            for name, value in data.items():
                slots[name].value = value
        else:
            program, assets = build(**data)
        program.solve(solver="CLARABEL", max_threads=1)
        weights = assets.dual_value.clip(0)
        return drsr.Allocation(weights / weights.sum(), risk=-unit * program.value)
