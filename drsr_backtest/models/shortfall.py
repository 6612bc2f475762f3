"""The loss function and the level that define a shortfall risk."""

from dataclasses import dataclass
from typing import Self

from drsr_backtest.arrays import Floats, greatest, least
from drsr_backtest.models.protocol import Promise
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.loss_settings import parse_loss
from drsr_backtest.optimize.model.losses import Loss

# A riskless portfolio's shortfall lies on a kink, to the accuracy of its risk.
_AT_A_KINK = 1e-6


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The shortfall risk of a return is the least t for which E loss(-return - t) <= level.

    Attributes:
        notices: what to know of the loss function, whatever the data.
        never_bends: the notice for data on which the loss function is straight.
    """

    loss: Loss
    level: float
    notices: tuple[Notice, ...]
    never_bends: Notice

    @classmethod
    def of(cls, loss: object, level: float) -> Self:
        """Check the settings `loss` and `level`, and return the risk that they define."""
        table = parse_loss(loss)
        function = table.build()
        function.check_level(level)
        advice = "A loss such as the expectile bends where returns lie."
        if table.kind == "expectile":
            advice = "Raise loss.q above 0.5 to weigh losses more than gains."
        text = "The loss never bends on the data, so the model is risk-neutral and only maximises a mean return."
        return cls(function, level, table.notices(), Notice("loss-never-bends", f"{text} {advice}"))

    def promise(self, relative: bool) -> Promise:
        """Return what a stated risk promises about the return, or under `relative` about the active return."""
        return Promise(self.loss, self.level, relative)

    def notices_for(self, risk: float, *outcomes: Floats) -> tuple[Notice, ...]:
        """Return the notices about the loss function at this risk. Each of `outcomes` holds returns that were weighed.

        Give the assets' own returns last: a portfolio such as cash may be chosen because the loss bends on the others.
        """
        bends = any(self._bends(returns, risk) for returns in outcomes)
        return self.notices if bends else (*self.notices, self.never_bends)

    def _bends(self, returns: Floats, risk: float) -> bool:
        low, high = -greatest(returns) - risk - _AT_A_KINK, -least(returns) - risk + _AT_A_KINK
        return any(low < kink < high for kink in self.loss.kinks.tolist())
