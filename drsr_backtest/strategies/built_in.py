"""The built-in strategies, by the `model` that a line-up file gives them."""

from drsr_backtest.strategies.classic_dro import ClassicDRO
from drsr_backtest.strategies.drsr import DRSR
from drsr_backtest.strategies.equal_weight import EqualWeight
from drsr_backtest.strategies.fixed_weights import FixedWeights
from drsr_backtest.strategies.min_variance import MinVariance
from drsr_backtest.strategies.saa import SAA
from drsr_backtest.strategies.wasserstein import WassersteinDRO

BUILT_IN: dict[str, type] = {
    "drsr": DRSR,
    "saa": SAA,
    "classic-dro": ClassicDRO,
    "wasserstein-dro": WassersteinDRO,
    "min-variance": MinVariance,
    "equal-weight": EqualWeight,
    "fixed": FixedWeights,
}
