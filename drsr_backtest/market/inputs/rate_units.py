"""Judge the units of a risk-free rate: percent or decimals, for each period or for a year."""

import re
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.file_options import Origin
from drsr_backtest.notice import Notice

# Yearly rates. A lone series above the first may as well be in other units, above the second it is unusual anywhere,
# and above the third its units must be wrong.
_DOUBTFUL, HIGH_RATE, _ABSURD = 0.1, 0.2, 1.0
# No rate is published in steps of this many points a year, so values that move in such steps are not decimals.
_COARSE_STEP = 0.05
# The level of a series is that of its high years: near zero, all units look alike.
_LEVEL_QUANTILE = 0.9
_YEARLY_NAME = re.compile(r"annual|year|\bp\.?a\b", re.IGNORECASE)
# FRED's and Yahoo's series of short rates, which are all in percent for a year.
_PUBLISHED = re.compile(r"\b(DTB(4WK|[36]|1YR)|TB(4WK|[36]MS)|D?GS\d+(MO?)?|FEDFUNDS|DFF|EFFR|SOFR|IRX)\b")
# Yearly decimals that are all whole points, such as 0.02 and 0.05, are more likely a low rate in percent.
_WHOLE_POINT = 0.0099


class RateUnits(NamedTuple):
    """The units of a rate: `units` is "percent" or "decimal", and `per` is "period" or "year"."""

    units: str
    per: str


class Rate(NamedTuple):
    """A series of rates, with the number of its rows in a year."""

    label: str
    name: str
    values: Floats
    rows_a_year: float
    origin: Origin

    def yearly_level(self, choice: RateUnits) -> float:
        """The yearly rate, as a decimal, that the series' high values come to in these units."""
        level = float(np.nanquantile(np.abs(self.values), _LEVEL_QUANTILE))
        return level / (100 if choice.units == "percent" else 1) * (self.rows_a_year if choice.per == "period" else 1)


def judge_rate(
    rate: Rate, units: str | None, per: str | None, *, is_file: bool, strict: bool
) -> tuple[RateUnits, list[Notice]]:
    """The units of a rate and any notice, judged on the whole series. Unless told, it is a decimal for each period.

    Args:
        units: what the user, the file or its other columns say.
        per: what the user says.
        is_file: no code could have converted it, so the only plausible units may be inferred.
        strict: refuse an unusual rate that has plausible alternatives, where otherwise it gets a notice.
    """
    if is_file and _is_published(rate) and not (units or per == "period"):
        published = RateUnits("percent", "year")
        return published, [
            Notice(
                "published-rate", f"{rate.label}: {rate.name} is read as it is published, {_words(published, units)}."
            )
        ]
    per = per or ("year" if _YEARLY_NAME.search(rate.name) else None)
    default, *others = [
        RateUnits(one, each)
        for each in ([per] if per else ["period", "year"])
        for one in ([units] if units else ["decimal", "percent"])
    ]
    level = rate.yearly_level(default)
    step = _smallest_step(rate) if is_file and not units else 0.0
    is_doubtful = step > _WHOLE_POINT if default.per == "year" else not per and "yield" in rate.name.casefold()
    if not others or (level <= (HIGH_RATE if units else _DOUBTFUL) and not is_doubtful):
        return default, []

    def remedy(choices: list[RateUnits]) -> str:
        if is_file:
            return _options(rate, choices, units)
        return "It should be the return of cash in each row, in the factors' units, and not a yearly yield."

    plausible = [other for other in others if rate.yearly_level(other) <= HIGH_RATE]
    found = f"{rate.label}: the risk-free rate comes to {level:.0%} a year {_words(default, units)}"
    if is_file and level > _ABSURD and len(plausible) == 1 and not units:
        return plausible[0], [
            Notice("rate-units-inferred", f"{found}, so it is read {_words(plausible[0], units)}. {remedy(plausible)}")
        ]
    message = f"{found}, so its units are ambiguous."
    is_coarse = default.per == "period" and step * rate.rows_a_year > _COARSE_STEP
    if level > _ABSURD or is_coarse or (strict and level > HIGH_RATE):
        raise InputError(f"{message} {remedy((plausible or others) + [default] * (level <= _ABSURD))}")
    return default, [Notice("doubtful-rate-units", f"{message} It is read so. {remedy([*plausible, default])}")]


def _is_published(rate: Rate) -> bool:
    """Whether a rate has the name of a published series and at most three decimals, which a converted one would not."""
    is_rounded = np.allclose(rate.values, rate.values.round(3), rtol=1e-6, atol=0, equal_nan=True)
    return is_rounded and _PUBLISHED.search(rate.name) is not None


def _smallest_step(rate: Rate) -> float:
    """The least difference between a rate's values. It is 0 for a constant."""
    steps = np.diff(np.unique(rate.values[~np.isnan(rate.values)]))
    return float(steps.min()) if steps.size else 0.0


def _words(choice: RateUnits, known_units: str | None) -> str:
    """Put units into words, such as "as percent for each year"."""
    noun = "a rate" if known_units else "percent" if choice.units == "percent" else "a decimal"
    return f"as {noun} for each {choice.per}"


def _options(rate: Rate, choices: list[RateUnits], known_units: str | None) -> str:
    """Word the advice to state one of these units, with the yearly rate that each would give."""

    def spelled(choice: RateUnits) -> str:
        if known_units:
            return rate.origin.advice("risk_free_per", choice.per)
        return rate.origin.advice("factor_units", choice.units, also={"risk_free_per": choice.per})

    options = [f"{spelled(one)} ({100 * rate.yearly_level(one):.3g}% a year)" for one in choices]
    return f"State its units with {' or '.join(options)}."
