"""Run a pipeline's steps and a search over parameters on one window, to find the optimizer that is to be fitted."""

import logging
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn import clone, config_context
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from drsr_backtest.errors import InputError, SolveError
from drsr_backtest.notice import Notice
from drsr_backtest.plugins.skfolio.fitting import Tables
from drsr_backtest.plugins.skfolio.parts import SEARCHES, grids_of, with_parameters

Prepare = Callable[[Any, tuple[str, ...]], object]  # adapts a candidate, in place, to a fold with these assets

_log = logging.getLogger(__name__)
_TURNOVER_TIES = Notice(
    "skfolio-search-ignores-turnover",
    "Each fold of a search is a first purchase, which max_turnover does not limit. So its values all score alike, and "
    "the search takes the first. To compare them, run one strategy for each.",
)


class Unwrapped(NamedTuple):
    """The optimizer with the parameters that any search chose, its tables after any pipeline's steps, and notices."""

    optimizer: Any
    tables: Tables
    notices: tuple[Notice, ...] = ()


def unwrap(estimator: Any, tables: Tables, prepare: Prepare) -> Unwrapped:
    """Fit the steps and the searches around an optimizer. The optimizer itself is left for the caller to fit."""
    if isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            passed = tables.fit(estimator[:-1], "fit_transform")
            if not isinstance(passed, pd.DataFrame):
                passed = pd.DataFrame(passed, columns=tables.returns.columns)
            tables = tables._replace(returns=passed)
        return unwrap(estimator[-1], tables, prepare)
    if isinstance(estimator, SEARCHES):
        search = _fitted_search(estimator, tables, prepare)
        winner = unwrap(with_parameters(estimator.estimator, search.best_params_), tables, prepare)
        return winner._replace(notices=(*_search_notices(search), *winner.notices))
    return Unwrapped(estimator, tables)


class _Candidate(BaseEstimator):  # type: ignore[misc]
    """Stands for a search's estimator, and prepares each fold's fit after the grid has set the parameters.

    Left to itself, scikit-learn gives every candidate the data that the search's starting estimator asks for.
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"factors": True}

    def __init__(self, estimator: Any, prepare: Prepare) -> None:
        self.estimator, self.prepare = estimator, prepare

    def __getattr__(self, name: str) -> Any:
        """Let scorers use the fitted estimator's methods and attributes, such as `predict` and `weights_`."""
        if name.startswith("_") or name == "estimator":
            raise AttributeError(name)
        return getattr(self.estimator, name)

    def __getitem__(self, step: Any) -> Any:
        return self.estimator[step]

    def set_params(self, **params: Any) -> Self:
        self.estimator.set_params(**params)
        return self

    def fit(self, X: pd.DataFrame, y: pd.Series | None = None, factors: pd.DataFrame | None = None) -> Self:
        self.prepare(self.estimator, tuple(X.columns))
        Tables(X, factors, y).fit(self.estimator)
        return self


def _fitted_search(given: Any, tables: Tables, prepare: Prepare) -> Any:
    search = clone(given)
    search.estimator = _Candidate(search.estimator, prepare)
    if search.refit is True:
        search.refit = False  # The winner is fitted afterwards, with the holdings.
    if search.scoring is None:
        search.scoring = _default_score
    # Each candidate takes what it can use of the tables, so the search itself gets them all.
    routed = {} if tables.factors is None else {"factors": tables.factors}
    with config_context(enable_metadata_routing=True, transform_output="pandas"):
        search.fit(tables.returns, tables.benchmark, **routed)
    if not hasattr(search, "best_params_"):
        raise InputError("its search has several scores, so it chooses no parameters. Name one score as refit.")
    if not np.isfinite(getattr(search, "best_score_", 0.0)):
        raise SolveError("skfolio: no candidate of the search had a score on every fold.")
    _log.info("The search on the rows to %s chose %s", tables.returns.index[-1], search.best_params_)
    return search


def _default_score(estimator: Any, returns: pd.DataFrame, benchmark: pd.Series | None = None) -> float:
    """Score a candidate with routing off. With it on, Pipeline.score offers a sample_weight that skfolio refuses."""
    with config_context(enable_metadata_routing=False):
        return float(estimator.score(returns, benchmark))


def _search_notices(search: Any) -> Iterator[Notice]:
    results = search.cv_results_
    scores = np.array([values for key, values in results.items() if key.startswith("mean_test_")])
    if np.isnan(scores).any():
        yield Notice(
            "skfolio-candidate-not-scored",
            "Some candidates of the search failed on a fold, so it chose among the others. To see why, give the "
            'search error_score="raise".',
        )
    if any(key.endswith("max_turnover") for grid in grids_of(search) for key in grid):
        yield _TURNOVER_TIES
