"""Work out what the factors and the assets return when some factors, assets or the benchmark have given returns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.fit.rows import less_benchmark
from drsr_backtest.fit.sample_moments import sample_moments
from drsr_backtest.market.market import Market
from drsr_backtest.market.sample import BENCHMARK
from drsr_backtest.models.moments import FactorMomentModel
from drsr_backtest.models.rows import RowSettings
from drsr_backtest.notice import Notice
from drsr_backtest.validation import is_number
from drsr_backtest.wording import option


class Shock(NamedTuple):
    """The model's returns under a shock, with its name in words."""

    name: str
    asset_returns: Floats
    factors: Floats
    notices: tuple[Notice, ...]


def apply_shock(model: FactorMomentModel, market: Market, given: Mapping[str, float] | pd.Series) -> Shock:
    """Give the named series their returns, and all else its expected return given those.

    The factors follow by linear regression, and each asset follows its polynomial of the factors. Where a shocked
    series is no factor, each asset's residual also follows by linear regression. On statistical factors its whole
    return then does, since those already hold the assets' curves, and the polynomial would count them twice.
    """
    moves, estimate = _checked(given, model, market), model.returns
    name = "Shock " + ", ".join(f"{series} {100 * value:+g}%" for series, value in given.items())
    values = np.array(list(moves.values()))
    if moves.keys() <= set(estimate.names):
        points = estimate.variables.points
        factors = expected_given(points, points[:, [estimate.names.index(factor) for factor in moves]], values)
        returns, is_outside = estimate.at(factors), False
    else:
        shocked, points, rows = _rows_with_series(model, list(moves))
        sample_moments(shocked, list(moves), "shocked series")  # It refuses a constant one, and duplicates.
        factors, fitted = expected_given(points, shocked, values), estimate.at(points)
        if estimate.rows.components is None:
            returns, rows = estimate.at(factors), rows - fitted
        else:
            returns = fitted.mean(axis=0)
        returns = returns + expected_given(rows - rows.mean(axis=0), shocked, values)
        is_outside = bool(((values < shocked.min(axis=0)) | (values > shocked.max(axis=0))).any())
    factors = np.array([moves.get(factor, value) for factor, value in zip(estimate.names, factors, strict=True)])
    support, notices = model.program.support, []
    if is_outside or support.margins(np.pad(factors, (0, len(support.center) - len(factors)))[None])[0] < 0:
        if any(abs(value) >= 1 and (value != -1 or series not in model.assets) for series, value in moves.items()):
            raise InputError(f"{name} is far beyond the data. A shock is a decimal: -0.1 is a fall of 10%.")
        text = f"{name} lies outside the support, the range of the model, so its returns are an extrapolation."
        notices.append(Notice("shock-outside-support", text))
    return Shock(name, _with_known_returns(returns, model, moves), factors, tuple(notices))


def expected_given(rows: Floats, known: Floats, values: Floats) -> Floats:
    """Predict the columns of `rows` by linear regression on those of `known`, where these take the given values."""
    means, known_means = rows.mean(axis=0), known.mean(axis=0)
    predicted: Floats = means + (values - known_means) @ np.linalg.lstsq(known - known_means, rows - means)[0]
    return predicted


def _rows_with_series(model: FactorMomentModel, names: list[str]) -> tuple[Floats, Floats, Floats]:
    """Return the same rows of the named series, of the factors, and of the assets' returns.

    They are the rows of the estimate, or the window's own if one of the series is a benchmark without daily rows.
    """
    estimate, settings, sample = model.returns, model.estimator.rows, model.sample
    returns, factors = estimate.rows.returns, estimate.rows.factors
    if any(name not in estimate.names and settings.series(sample, name) is None for name in names):
        settings = settings._replace(daily_rows=False, half_life_years=None, statistical_factors=None)
        rows, components = settings.rows(sample), estimate.rows.components
        returns, factors = rows.returns, rows.factors if components is None else components.of(rows.returns)
    by_name = dict(zip(estimate.names, factors.T, strict=True))
    shocked = [by_name[name] if name in by_name else _series(settings, model, name) for name in names]
    return np.column_stack(shocked), factors, returns


def _series(settings: RowSettings, model: FactorMomentModel, name: str) -> Floats:
    """Return the rows of an asset or of the benchmark. An asset outside the estimate must have no gaps."""
    rows = settings.series(model.sample, name)
    if rows is None or (name in model.sample.gaps and name not in model.assets):
        raise InputError(
            f"The shock names {name!r}, which lacks a full window, so it is not known how the others move with it. "
            f"Shock an asset that is like it, or lower {option('window')}."
        )
    return rows


def _with_known_returns(returns: Floats, model: FactorMomentModel, moves: Mapping[str, float]) -> Floats:
    """Give exactly its return to each shocked asset, and to any asset that is the shocked benchmark."""
    sample, settings = model.sample, model.estimator.rows
    known = {name: value for name, value in moves.items() if name not in model.returns.names or settings.asset_factors}
    benchmark = None if BENCHMARK in sample.universe else known.get(BENCHMARK)
    if benchmark is not None and sample.benchmark is not None:
        is_benchmark = ~less_benchmark(sample.returns, sample.benchmark).any(axis=0)
        known |= dict.fromkeys(np.array(sample.assets)[is_benchmark].tolist(), benchmark)
    if settings.relative:
        if benchmark is None:
            return returns
        cash = dict.fromkeys(model.assets[len(sample.assets) :], 0.0)
        known = {name: value - benchmark for name, value in (known | cash).items()}
    return np.array([known.get(asset, value) for asset, value in zip(model.assets, returns, strict=True)])


def _checked(given: Mapping[str, float] | pd.Series, model: FactorMomentModel, market: Market) -> dict[str, float]:
    """Return the shocked returns by the names that the model uses. The benchmark may be called by its own name."""
    factors = model.returns.names
    if not hasattr(given, "items") or not len(given):
        raise InputError(f"A shock gives the return of one or more factors or assets, as in {{{factors[0]!r}: -0.1}}.")
    meanings = {name: name for name in (*factors, *model.sample.universe)}
    if market.benchmark is not None and BENCHMARK not in model.sample.universe:
        meanings = dict.fromkeys([BENCHMARK, str(market.benchmark.name or BENCHMARK)], BENCHMARK) | meanings
    moves: dict[str, float] = {}
    for label, value in given.items():
        if (name := meanings.get(str(label))) is None:
            raise _unknown(str(label), list(meanings), model)
        if not is_number(value):
            raise InputError(f"The shock to {label!r} is {value!r}. Give a decimal: -0.1 is a fall of 10%.")
        if name in moves:
            raise InputError(f"The shock moves {name!r} twice, under two names. Give it once.")
        moves[name] = float(value)
    return moves


def _unknown(name: str, known: list[str], model: FactorMomentModel) -> InputError:
    """Return the error for a name that the model and the data do not have."""
    if name == BENCHMARK:
        return InputError(f"The shock names the benchmark, and the data has none. Give one with {option('benchmark')}.")
    remedy = f"To shock an index that is not among the assets, give it with {option('benchmark')}."
    if not model.estimator.rows.market_factors:
        remedy += (
            f" To shock a factor such as Mkt-RF, give it with {option('factors')}, and keep the default model or "
            "choose one without statistical_factors and asset_factors."
        )
    return InputError(
        f"The shock names {name!r}, which is not a factor or an asset. {suggestion(name, known)} {remedy}"
    )
