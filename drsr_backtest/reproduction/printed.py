"""The problems and the results that the paper prints."""

from typing import Any, NamedTuple

from drsr_backtest.optimize.problem.problem import Problem

SYNTHETIC: dict[str, Any] = {
    "degree": 2,
    "returns": {
        "A": [0.5, 0.6, -1.0, 2.0, 1.0, -1.0],
        "B": [-0.02, 0.2, 3.0, -2.0, -2.0, 1.0],
        "C": [0.3, 0.3, -1.5, 1.0, 1.0, 2.0],
    },
    "support": {"kind": "box", "lower": [0, 0], "upper": [1, 1]},
    "loss": {"slopes": [0.1, 1], "intercepts": [1, 0.1]},
    "level": 0.6,
}
_BOUNDS_100 = {"lower": [0.4615, 0.4883, 0.2549, 0.2299, 0.2796], "upper": [0.5147, 0.5384, 0.3067, 0.3034, 0.3358]}
_BOUNDS_600 = {"lower": [0.4852, 0.4894, 0.2744, 0.2463, 0.2765], "upper": [0.5107, 0.5193, 0.2999, 0.2638, 0.3089]}

# fmt: off
_STOCK_RETURNS = {
    "AAPL": [
        0.0141, 1.0008, -0.038, -0.5, -0.2337, -4.9797, 5.5816, 3.3308,
        -17.176, -10.322, -0.4373, -20.8, 27.915, -23.606, -31.121,
    ],
    "MSFT": [
        0.0025, 0.8397, -0.2303, -0.8592, -0.3649, -0.8987, -6.1472, -3.2933,
        -2.6637, 3.3105, -13.173, -1.781, 33.204, -0.7877, -20.727,
    ],
    "AMZN": [
        0.0049, 0.8515, -0.2664, -1.232, -2.4132, -4.3281, -1.6018, 8.6433,
        -25.865, 14.868, -2.1372, 51.62, -2.2458, 72.457, 37.164,
    ],
    "C": [
        -0.0001, 1.2593, -0.4968, 0.1437, -0.1268, 2.1782, -8.1962, 7.3321,
        3.3344, 1.9698, 2.2514, -14.765, -13.326, 42.983, 1.4268,
    ],
    "JPM": [
        -0.0007, 1.5127, -0.4844, 0.7546, -0.5325, 0.3397, -1.1218, -5.0506,
        -15.461, 10.618, -15.53, 22.482, -19.028, 10.808, 1.9758,
    ],
}
_STOCK_COVARIANCE = [
    [0.0004605, 3.01e-05, -6.21e-05, -0.0001135],
    [3.01e-05, 0.0001407, 1.25e-05, -3.35e-05],
    [-6.21e-05, 1.25e-05, 9.94e-05, 2.37e-05],
    [-0.0001135, -3.35e-05, 2.37e-05, 0.0001561],
]
_STOCK_BOUNDS = {
    "lower": [
        -0.0014987, -0.0010721, -0.0007648, -0.0007738, 0.0002471, -2.36e-05, -9.99e-05,
        -0.0002136, 0.0001, -1.23e-05, -6.83e-05, 4.49e-05, -2e-06, 2.09e-05,
    ],
    "upper": [
        0.0034969, 0.0023595, 0.0018434, 0.0026445, 0.0006731, 9.36e-05, -1.63e-05,
        9.5e-06, 0.000184, 3.84e-05, -5.8e-06, 0.0001564, 4.44e-05, 0.0002742,
    ],
}
# fmt: on
STOCK_WORST_CASE = (-0.0015, 0.0024, 0.0018, 0.0026)


class Example(NamedTuple):
    """A printed problem with its printed answer."""

    name: str
    problem: Problem
    risk: float
    weights: tuple[float, ...]


def stock_problem() -> Problem:
    """Return the paper's problem of five stocks, whose factors are Mkt-RF, SMB, HML and RMW."""
    center = [0.0006, 0.0013, 0.0012, 0.0012]
    return Problem(
        degree=2,
        returns=_STOCK_RETURNS,
        support={"kind": "ellipsoid", "center": center, "shape": _STOCK_COVARIANCE, "radius": 3},
        moments=_STOCK_BOUNDS,
        loss={"slopes": [1, 0.5], "intercepts": [-0.5, 2]},
        level=1,
    )


def examples() -> list[Example]:
    """Return the four printed examples. The paper prints the same bounds for N = 600 and N = 1000."""
    return [
        Example("Synthetic, N = 100", Problem(**SYNTHETIC, moments=_BOUNDS_100), 3.2176, (0.0, 0.3333, 0.6667)),
        Example("Synthetic, N = 600", Problem(**SYNTHETIC, moments=_BOUNDS_600), 3.1959, (0.5769, 0.2692, 0.1538)),
        Example("Synthetic, N = 1000", Problem(**SYNTHETIC, moments=_BOUNDS_600), 3.1946, (0.5556, 0.3333, 0.1111)),
        Example("Five stocks", stock_problem(), 2.0007, (0.5902, 0.0, 0.4098, 0.0, 0.0)),
    ]
