"""The covariance of the assets' residuals, kept as a root so that it need not be formed for all assets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drsr_backtest.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class ResidualCovariance:
    """The residuals' covariance, as C = D^2 + F'F.

    A portfolio's exposure to the residual shock is |C^(1/2) x|, the length of (D x, F x).

    Attributes:
        diagonal: the diagonal of D.
        shared: F, as row x asset; None where the residuals are uncorrelated.
        products: F'F, where the estimate has it at hand. It only saves time.
    """

    diagonal: Floats
    shared: Floats | None = None
    products: Floats | None = None

    @cached_property
    def variances(self) -> Floats:
        """The diagonal of C."""
        return (
            self.diagonal**2
            if self.shared is None
            else self.diagonal**2 + np.einsum("ij,ij->j", self.shared, self.shared)
        )

    @property
    def deviations(self) -> Floats:
        """Each asset's residual deviation."""
        return self.diagonal if self.shared is None else np.sqrt(self.variances)

    def scaled(self, factor: float) -> "ResidualCovariance":
        """Return the covariance of the residuals after they are multiplied by `factor`."""
        shared = None if self.shared is None else self.shared * factor
        return ResidualCovariance(
            self.diagonal * factor, shared, None if self.products is None else self.products * factor**2
        )

    def column(self, asset: int) -> Floats:
        """Return one asset's column of C."""
        if self.products is not None:
            column: Floats = self.products[asset].copy()
        else:
            column = np.zeros(len(self.diagonal)) if self.shared is None else self.shared[:, asset] @ self.shared
        column[asset] += self.diagonal[asset] ** 2
        return column

    def subset(self, assets: Indices) -> "ResidualCovariance":
        """Return the covariance of these assets' residuals alone."""
        return ResidualCovariance(self.diagonal[assets], None if self.shared is None else self.shared[:, assets])

    def root(self, weights: Floats) -> Floats:
        """Return the vector (D x, F x) for the weights x. Its length is their exposure."""
        return (
            self.diagonal * weights
            if self.shared is None
            else np.append(self.diagonal * weights, self.shared @ weights)
        )

    def exposure(self, weights: Floats) -> float:
        """Return the deviation of the portfolio's residual."""
        return float(np.linalg.norm(self.root(weights)))

    def costs(self, prices: Floats) -> Floats:
        """Apply the transpose of `root` to the prices. Then costs @ weights is at most |prices| x exposure."""
        count = len(self.diagonal)
        return (
            self.diagonal * prices
            if self.shared is None
            else self.diagonal * prices[:count] + prices[count:] @ self.shared
        )

    def least_costs(self, prices: Floats, shock: float) -> Floats:
        """Return `costs`, shrunk so that costs @ weights is at most shock x exposure. `shock` is at least 0."""
        length = float(np.linalg.norm(prices))
        return self.costs(prices) * (shock / length if length > shock else 1.0)

    def solve(self, sides: Floats) -> Floats:
        """Multiply each column of `sides` by C^-1, by Woodbury's identity where F is wide. D must have no zero."""
        diagonal = self.diagonal[:, None]
        if self.shared is None:
            return sides / diagonal**2
        if len(diagonal) <= len(self.shared):
            return np.linalg.solve(np.diag(self.diagonal**2) + self.shared.T @ self.shared, sides)
        shared, sides = self.shared / diagonal.T, sides / diagonal
        inner = np.eye(len(shared)) + shared @ shared.T
        return (sides - shared.T @ np.linalg.solve(inner, shared @ sides)) / diagonal
