"""One portfolio through time: trades, drift, and assets that stop trading."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats

# A share of wealth this small is the rounding error of a total loss; dividing by it would blow up the weights.
NEGLIGIBLE = 1e-12


class Revaluation(NamedTuple):
    """A gain on an asset that is not its weight times its return: a write-down when it stops trading, or a settlement.

    The gain is `at_once` plus `exposure` times the asset's return in that period, as a share of wealth.
    """

    asset: int
    at_once: float
    exposure: float = 0.0


class Earnings(NamedTuple):
    """What the positions earned in one period, as shares of wealth."""

    gross: float = 0.0
    settlement: float = 0.0  # the part of `gross` that re-prices assets which trade again
    revaluations: tuple[Revaluation, ...] = ()


class Account:
    """A portfolio's positions, as shares of its wealth. Whatever they leave of 1 is cash.

    On the day that a price goes missing, nobody knows a gap from a delisting. So the position earns the
    delisting return and is sold at the next trade, and both are undone if the asset ever has a price again.
    """

    def __init__(self, assets: int, delisting_return: float) -> None:
        self.held: Floats = np.zeros(assets)
        self.wealth = 1.0
        self.ruined = False
        self.forced_sales = 0
        self.settlements = 0
        self.dropped_targets = 0
        self._delisting_return = delisting_return
        # The worth, in money and at the last price, of each position whose asset has stopped trading.
        self._halted = np.zeros(assets)
        self._sold = np.zeros(assets)

    def trade(self, target: Floats, stopped: NDArray[np.bool_] | None, rescale: bool) -> Floats:
        """Move to `target` without the assets that have `stopped`, and give the size of each asset's trade."""
        if stopped is not None:
            target = self._tradable(target, stopped, rescale)
            if sales := int(np.count_nonzero(self._halted)):
                self.forced_sales += sales
                self._sold += self._halted
                self._halted[:] = 0.0
        sizes, self.held = np.abs(target - self.held), target
        return sizes

    def _tradable(self, target: Floats, stopped: NDArray[np.bool_], rescale: bool) -> Floats:
        """Drop from the target the assets that stopped between the decision and the trade, and rescale the rest."""
        dropped = int(np.count_nonzero(target[stopped]))
        if not dropped:
            return target
        self.dropped_targets += dropped
        rest = np.where(stopped, 0.0, target)
        if not rescale:
            return rest
        if rest.sum() <= NEGLIGIBLE:
            return np.zeros_like(rest)
        # Longs and shorts that nearly cancel would be scaled without bound, so gross exposure may not rise.
        scale: float = min(1.0 / rest.sum(), np.abs(target).sum() / np.abs(rest).sum())
        return rest * scale

    def earn(
        self,
        returns: Floats,
        missing: NDArray[np.bool_] | None,
        carry: float,
        delisted: NDArray[np.bool_] | None = None,
    ) -> Earnings:
        """Hold the positions over one period. `returns` is zero where `missing`, and `carry` is paid into cash.

        The assets that are `delisted` have earned a delisting return in the data, and earn no second one.
        """
        if self.ruined:
            return Earnings()
        gains = self.held * returns
        cash = settlement = 0.0
        revaluations: tuple[Revaluation, ...] = ()
        if missing is not None:
            written_down = self._write_down(gains, missing, delisted)
            cash, settlement, settled = self._settle(gains, returns, missing)
            revaluations = (*written_down, *settled)
        gross = float(gains.sum()) + cash
        growth = 1.0 + (gross + carry)
        self.grow(growth)
        if not self.ruined:
            gains += self.held
            gains /= growth
            self.held = gains
        return Earnings(gross, settlement, revaluations)

    def _write_down(
        self, gains: Floats, missing: NDArray[np.bool_], delisted: NDArray[np.bool_] | None
    ) -> list[Revaluation]:
        """Put the delisting return into the `gains` of each position whose price has just gone missing."""
        stops = missing & (self.held != 0) & (self._halted == 0)
        if not stops.any():
            return []
        self._halted[stops] = self.held[stops] * self.wealth
        if delisted is not None:
            stops &= ~delisted
        gains[stops] = self.held[stops] * self._delisting_return
        return [Revaluation(asset, float(gains[asset])) for asset in np.flatnonzero(stops).tolist() if gains[asset]]

    def _settle(
        self, gains: Floats, returns: Floats, missing: NDArray[np.bool_]
    ) -> tuple[float, float, list[Revaluation]]:
        """Undo the write-down and the forced sale of each asset that has a price again.

        Returns:
            The cash that comes in, the whole settlement, and each asset's part of it.
        """
        back = ~missing & (self._halted + self._sold != 0)
        if not back.any():
            return 0.0, 0.0, []
        restored = self._halted[back] * -self._delisting_return * (1.0 + returns[back]) / self.wealth
        gains[back] += restored
        cash = float(self._sold[back] @ (returns[back] - self._delisting_return)) / self.wealth
        self.settlements += int(np.count_nonzero(self._sold[back]))
        settled = [self._settlement_of(asset) for asset in np.flatnonzero(back).tolist()]
        self._halted[back] = self._sold[back] = 0.0
        return cash, cash + float(restored.sum()), settled

    def _settlement_of(self, asset: int) -> Revaluation:
        """Return one asset's settlement: its write-down comes back, and what was sold or lost earns its return."""
        halted, sold = float(self._halted[asset]) / self.wealth, float(self._sold[asset]) / self.wealth
        return Revaluation(asset, -self._delisting_return * (halted + sold), sold - self._delisting_return * halted)

    def grow(self, factor: float) -> None:
        """Multiply the wealth, as a cost or a return does."""
        self.wealth *= factor
        if factor <= NEGLIGIBLE:
            self.ruined = True
            self.held = np.zeros_like(self.held)
