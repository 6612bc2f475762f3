"""The settings of the fit of each asset's return to a polynomial of factors."""

from dataclasses import dataclass

from drsr_backtest.errors import InputError
from drsr_backtest.fit.return_model import ReturnModel, fit_return_model
from drsr_backtest.fit.rows import Rows
from drsr_backtest.market.sample import Sample
from drsr_backtest.optimize.model.polynomials import monomial_count
from drsr_backtest.wording import on_command_line, option


@dataclass(frozen=True, eq=False)
class FactorFit:
    """How the returns are fitted. The attributes are the strategy's settings of the same names.

    Attributes:
        strategy_name: what an error calls the strategy.
        half_life_years: unset for rows that are made from days, which are rescaled before the fit.
    """

    strategy_name: str
    degree: int
    ridge: float
    shrinkage: bool = False
    half_life_years: float | None = None
    residual_risk: bool | str = False

    def check(self, factors: int, window: int) -> None:
        """Raise InputError if there are no factors, or the window has too few rows for their monomials."""
        if not factors:
            daily = "--strategies daily" if on_command_line() else "DRSR.daily() or the line-up 'daily'"
            raise InputError(
                f"{self.strategy_name} needs factors, and the data has none. Give some with {option('factors')}, "
                f"or set statistical_factors or asset_factors. With daily prices, {daily} needs none."
            )
        needed = monomial_count(factors, self.degree)
        if window <= needed:
            raise InputError(
                f"The window of {window} rows is too short for the {needed} monomials of {factors} factors at "
                f"degree {self.degree}. Use a window above {needed}, fewer factors or a lower degree."
            )

    def fit(self, rows: Rows, sample: Sample) -> ReturnModel:
        """Return the polynomials and the residuals that describe these rows of a window."""
        return fit_return_model(
            rows,
            self.degree,
            self.ridge,
            shrinkage=self.shrinkage,
            half_life=self.half_life_years and self.half_life_years * sample.periods_per_year,
            residual_risk=self.residual_risk,
        )
