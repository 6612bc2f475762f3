"""Look inside an estimator of skfolio, to find the optimizers that it may fit and the data that they need."""

from collections.abc import Iterator, Mapping
from typing import Any

from skfolio.optimization import BaseOptimization, BenchmarkTracker, NestedClustersOptimization
from sklearn import clone
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from drsr_backtest.by_asset import asset_names
from drsr_backtest.errors import InputError
from drsr_backtest.market.sample import BENCHMARK

SEARCHES = (GridSearchCV, RandomizedSearchCV)


def optimizer_of(estimator: Any) -> Any:
    """Return the estimator itself, or the last step of a pipeline, or the optimizer that a search starts from."""
    if isinstance(estimator, Pipeline):
        return optimizer_of(estimator[-1])
    return optimizer_of(estimator.estimator) if isinstance(estimator, SEARCHES) else estimator


def variants(estimator: Any) -> Iterator[Any]:
    """Yield the optimizers or pipelines that the estimator may come to, with no search left in them.

    Each listed value of a search's grid is in at least one of them. Not every combination of values is.
    """
    if isinstance(estimator, Pipeline):
        *steps, (name, last) = estimator.steps
        yield from (Pipeline([*steps, (name, variant)]) for variant in variants(last))
    elif isinstance(estimator, SEARCHES):
        for parameters in _one_change_at_a_time(estimator):
            yield from variants(with_parameters(estimator.estimator, parameters))
    else:
        yield estimator


def with_parameters(estimator: Any, parameters: Mapping[str, Any]) -> Any:
    """Return a fresh clone of the estimator with one point of a search's grid."""
    try:
        return clone(estimator).set_params(**clone(dict(parameters), safe=False))
    except (ValueError, AttributeError) as error:
        raise InputError(f"The search cannot set {', '.join(parameters)}: {error}") from None


def grids_of(search: Any) -> list[Mapping[str, Any]]:
    """Return a search's tables of parameters. Each key has a list of values, or a distribution."""
    grids = search.param_grid if isinstance(search, GridSearchCV) else search.param_distributions
    return [grids] if isinstance(grids, Mapping) else list(grids)


def _one_change_at_a_time(search: Any) -> Iterator[dict[str, Any]]:
    for grid in grids_of(search):
        listed = {key: _listed(key, values) for key, values in grid.items()}
        first = {key: values[0] for key, values in listed.items()}
        yield first
        yield from (first | {key: value} for key, values in listed.items() for value in values[1:])


def _listed(key: str, values: Any) -> list[Any]:
    if hasattr(values, "rvs"):
        return [values.rvs(random_state=0)]
    if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
        raise InputError(f"The search has no list of values for {key}. Give one, as in {{{key!r}: [1, 2]}}.")
    return list(values)


def wants_factors(estimator: Any) -> bool:
    """Return whether some part of the estimator, or of a search's candidates, asks for factors."""
    return any(get_routing_for_object(variant).consumes("fit", ["factors"]) for variant in variants(estimator))


def needs_holdings(estimator: Any) -> bool:
    """Return whether the optimizer, or one that a search may choose, trades from its previous weights."""
    return any(getattr(optimizer_of(variant), "needs_previous_weights", False) for variant in variants(estimator))


def needs_benchmark(estimator: Any) -> bool:
    """Return whether some optimizer in the estimator cannot be fitted without a benchmark."""
    return any(_tracks(part) for variant in variants(estimator) for part in _optimizers_in(variant))


def accepts_benchmark(estimator: Any) -> bool:
    """Return whether a fit may get a benchmark as `y`. Nested clusters cut `y` by the columns of X, and then fail."""
    return not any(isinstance(part, NestedClustersOptimization) for part in _optimizers_in(estimator))


def _tracks(optimizer: Any) -> bool:
    if isinstance(optimizer, BenchmarkTracker) or getattr(optimizer, "relative", False) is True:
        return True
    if BENCHMARK in (asset_names("asset_factors", getattr(optimizer, "asset_factors", None)) or ()):
        return True
    return getattr(optimizer, "max_tracking_error", None) is not None


def _optimizers_in(value: Any) -> Iterator[Any]:
    """Yield every optimizer in a parameter's value: nested and stacked ones, fallbacks, and a pipeline's last step."""
    if isinstance(value, BaseOptimization):
        yield value
    if isinstance(value, BaseEstimator):
        value = list(value.get_params(deep=False).values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _optimizers_in(item)
