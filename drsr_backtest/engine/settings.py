"""The settings of a run that belong to no strategy."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from drsr_backtest.validation import Schema, is_number, parse, rule, whole_number
from drsr_backtest.wording import option

BASIS_POINTS = 10_000

Calendar = Literal["weekly", "monthly", "quarterly", "yearly"]
CashRate = Literal["zero", "risk-free"]
# Folders of format 1 know none of these.
_SINCE_FORMAT_2 = ("rebalance", "impact", "capital", "borrow_bps", "margin_bps", "cash_rate")
_SINCE_FORMAT_4 = ("band",)


def _rates(below: float, remedy: str) -> Any:
    """Return the rule for basis points that may differ by asset."""

    def accepts(value: Any) -> bool:
        rates = list(value.values()) if isinstance(value, dict) else [value]
        return bool(rates) and all(is_number(rate) and 0 <= rate < below for rate in rates)

    def convert(value: Any) -> float | dict[str, float]:
        return {str(name): float(rate) for name, rate in value.items()} if isinstance(value, dict) else float(value)

    wanted = f"be a finite number of at least 0 and below {below}"
    return rule(accepts, wanted, f'{remedy} It also takes a table by asset, with "*" for the rest.', convert)


def _choice(*choices: str | None) -> Any:
    wanted = f"be one of {', '.join(filter(None, choices))}"
    return rule(lambda value: isinstance(value, str | None) and value in choices, wanted)


def _at_least_zero(remedy: str) -> Any:
    return rule(lambda value: is_number(value) and value >= 0, "be a finite number of at least 0", remedy, float)


_SWITCH = rule(lambda value: value in (True, False), "be true or false", to=bool)
_YEARLY = "It is in basis points a year: 50 is 0.5%."
_COST = _rates(BASIS_POINTS, "It is in basis points of the amount traded: 10 is 0.1%.")
_RETURN = rule(
    lambda value: is_number(value) and -1 <= value <= 1,
    "be a finite number between -1 and 1",
    "It is a decimal: -0.3 is a loss of 30%.",
    float,
)
_BAND = rule(
    lambda value: is_number(value) and 0 <= value < 1,
    "be a number of at least 0 and below 1",
    "It is a share of wealth: 0.05 lets a weight of 60% drift from 55% to 65%.",
    float,
)
_CAPITAL = rule(
    lambda value: value is None or (is_number(value) and value > 0),
    "be a finite number above 0",
    "It is an amount in the prices' currency, such as 1e6.",
    lambda value: value and float(value),
)


class RunSettings(Schema):
    """The keywords of `backtest` that decide its result. Make one with `run_settings`."""

    window: Annotated[int, whole_number(1)] = 250
    cost_bps: Annotated[Any, _COST] = 0.0
    seed: Annotated[int, whole_number(0)] = 0
    rebalance_every: Annotated[int, whole_number(1)] = 1
    expanding: Annotated[bool, _SWITCH] = False
    lag: Annotated[int, whole_number(0)] = 0
    factor_lag: Annotated[int, whole_number(0)] = 0
    delisting_return: Annotated[float, _RETURN] = 0.0
    rebalance: Annotated[Calendar | None, _choice(*get_args(Calendar), None)] = None
    impact: Annotated[float, _at_least_zero("It scales the square-root law, and is usually near 1.")] = 0.0
    capital: Annotated[float | None, _CAPITAL] = None
    borrow_bps: Annotated[Any, _rates(100 * BASIS_POINTS, _YEARLY)] = 0.0
    margin_bps: Annotated[float, _at_least_zero(_YEARLY)] = 0.0
    cash_rate: Annotated[CashRate, _choice(*get_args(CashRate))] = "zero"
    band: Annotated[float, _BAND] = 0.0

    @property
    def training_rows(self) -> int:
        """The number of rows before the first that earns a return."""
        return self.window + self.factor_lag + self.lag

    def is_set(self, key: str) -> bool:
        """Return whether a setting differs from its default."""
        return bool(getattr(self, key) != RunSettings.model_fields[key].default)

    def identity(self) -> dict[str, Any]:
        """Return the values that name a sweep's cell. Newer settings count only if set, so stored cells stay valid."""
        return self.model_dump(exclude={key for key in _SINCE_FORMAT_2 + _SINCE_FORMAT_4 if not self.is_set(key)})

    @property
    def fits_format_1(self) -> bool:
        """Whether a reader of format 1 would give an added baseline this timing and these costs."""
        later = (key for key in _SINCE_FORMAT_2 if key != "capital")  # which costs nothing by itself
        return not isinstance(self.cost_bps, dict) and not any(map(self.is_set, later))

    @property
    def fits_format_3(self) -> bool:
        """Whether a reader of format 3 would give an added baseline this timing."""
        return not any(map(self.is_set, _SINCE_FORMAT_4))


def run_settings(values: Mapping[str, Any]) -> RunSettings:
    """Check the run's settings among `values`. Other keys, such as a stored run has, are ignored."""
    return parse(RunSettings, {key: values[key] for key in RunSettings.model_fields if key in values}, spell=option)
