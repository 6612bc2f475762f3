"""What every risk model can do, what its answer holds, and the base class of the settings that estimate one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.market.sample import RunInfo, Sample
from drsr_backtest.models.rows import RowSettings
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import Portfolios

if TYPE_CHECKING:
    from drsr_backtest.optimize.solution import Solution, WorstCase

# Gives the window's random generator. Calling it marks the decision as one that depends on the seed.
GeneratorSource: TypeAlias = Callable[[], np.random.Generator]


class Promise(NamedTuple):
    """What a stated shortfall risk means: E loss(-return - risk) <= level, in each period until the next rebalance.

    Attributes:
        relative: the return is the active one, that is, less the benchmark's.
        with_interest: the return includes what cash earns or a loan costs.
    """

    loss: Callable[[Floats], Floats]
    level: float
    relative: bool = False
    with_interest: bool = False


class Scenarios(NamedTuple):
    """One worst-case distribution, with one entry for each of its points.

    Attributes:
        variables: the names of the columns of `points`: factors or assets.
        shocks: the residual shock, in deviations; None where the model has none.
    """

    variables: tuple[str, ...]
    probabilities: Floats
    portfolio_returns: Floats
    points: Floats
    shocks: Floats | None = None

    def table(self) -> Floats:
        """Return one row for each point: probability, portfolio return, residual shock or NaN, and the variables."""
        shocks = np.full(len(self.points), np.nan) if self.shocks is None else self.shocks
        return np.column_stack([self.probabilities, self.portfolio_returns, shocks, self.points])


@dataclass(frozen=True, eq=False)
class Minimum:
    """The checked portfolio of least risk under a model, with what a run records beside it.

    Attributes:
        risk: a verified bound above the risk of `weights`. Under a covariance it is their standard deviation.
        lower_bound: no feasible portfolio has less risk, penalties aside. None if no such bound was verified.
        status: `certified` if the two meet, and otherwise `bounded`.
        r_squared: of the fit to factors, as the mean over the assets.
        solution: a moment program's answer, with its certificate.
        radius, worst_case: those of a Wasserstein ball.
        slopes: the `reduced_costs`, where there is no `solution` to give them.
    """

    weights: Floats
    risk: float
    lower_bound: float | None
    status: str
    notices: tuple[Notice, ...] = ()
    promise: Promise | None = None
    r_squared: float | None = None
    scenarios: Scenarios | None = None
    solution: "Solution | None" = None
    radius: float | None = None
    worst_case: "WorstCase | None" = None
    slopes: Floats | None = None

    @property
    def reduced_costs(self) -> Floats:
        """The objective's slope as each asset is bought, and the whole portfolio sold to pay for it."""
        slopes = self.slopes if self.solution is None else self.solution.certificate.reduced_costs
        assert slopes is not None
        return slopes


class RiskModel(Protocol):
    """One window's model of the next period's returns. It never changes. Under `relative` they are active returns."""

    @property
    def assets(self) -> tuple[str, ...]:
        """The names of the assets, in the order of every array of weights."""

    @property
    def means(self) -> Floats:
        """Each asset's expected return over one period."""

    def shifted(self, change: Floats) -> Self:
        """Return the same model, with `change` added to each asset's return."""

    def with_cash(self, names: tuple[str, ...]) -> Self:
        """Return the model with further assets that have no return. The other assets keep their estimate."""

    def risk(self, weights: Floats) -> float:
        """Return the risk of any weights, in the sense of `Minimum.risk`. They need not sum to 1."""

    def minimise(self, portfolios: Portfolios) -> Minimum:
        """Return the portfolio of least risk plus penalties among the feasible ones, or raise SolveError."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimator:
    """The checked settings that turn a window into a risk model. There is one subclass for each kind of model.

    Attributes:
        states_risk: its risk is a shortfall risk, which a run records and holds it to.
        joins_cash: against a benchmark, cash is one more random variable, so a trace of it moves the others' risk.
    """

    states_risk: ClassVar[bool] = True
    joins_cash: ClassVar[bool] = False

    rows: RowSettings
    solver: str = "auto"

    @property
    def risk_name(self) -> str:
        """The words for what its risk measures."""
        return "active risk" if self.rows.relative else "shortfall risk"

    @property
    def shrinks_means(self) -> bool:
        """Whether it pulls the assets' means together."""
        return False

    def check(self, run: RunInfo) -> None:
        """Raise InputError if the model cannot be estimated from a run's windows."""
        self.rows.check(run)

    def estimate(self, sample: Sample, rng: GeneratorSource) -> RiskModel:
        """Return the risk model of one window."""
        raise NotImplementedError
