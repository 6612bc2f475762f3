"""Check the values of a table: codes for a missing value, prices given as returns or the reverse, and volumes."""

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.inputs.file_options import Origin
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.units import USUAL_CODES, Kind, first_value, usual_move, without_rates
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed

# As percent, each is a loss of 99% or more.
_LOSS_CODES = (-99, -99.9, -99.999, -99.9999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999)
# CRSP's codes, French's divided by 100, and nines. These could be true values, so they must dwarf all others.
_OUTLYING_CODES = (-9.99, -44, -55, -66, -77, -88, 99, 99.99, 999, 999.9, 999.99, 9999, 9999.99, 99999, 999999)
_OUTLYING_RATIO = 100
# French's -99.99 divided by 100. One series cannot lose that much twice.
_SCALED_CODE = -0.9999
# The median above which a short, and a long, run of positive values is a price.
_SHORT_LEVEL, _LONG_LEVEL = 0.6, 0.1
# Values whose median is above this are no decimal returns, so a bad one among them is a bad price.
_LARGEST_RETURN = 0.6
# A run is short below this many values.
_LONG_RUN = 20


def blank_codes(reading: Reading) -> pd.DataFrame:
    """Replace the codes for a missing value, such as -99.99, with NaN. Among prices, only negative codes count."""
    frame, are_returns = reading.frame, reading.kind in ("returns", "factors")
    values = frame.to_numpy()
    if not ((values < -0.999) | ((values >= 99) & are_returns)).any():
        return frame
    usual, other, outlying = (np.isin(values, codes) for codes in (USUAL_CODES, _LOSS_CODES, _OUTLYING_CODES))
    if not are_returns:
        other |= usual
        usual = outlying = np.zeros_like(other)
    sizes = np.abs(values[~(usual | other | outlying)])
    sizes = sizes[sizes > 0]
    if outlying.any() and sizes.size:
        # Below 999, a code is certain only among decimals, whose usual size no table in percent comes down to.
        is_decimal = np.quantile(sizes, 0.95) < 0.5 and (sizes > 1).mean() < 0.01
        dwarfs = np.abs(values) > _OUTLYING_RATIO * np.median(sizes)
        other |= outlying & dwarfs & (is_decimal | (np.abs(values) >= 999))
    scaled = np.isclose(values, _SCALED_CODE, rtol=0, atol=1e-12)
    other |= scaled & (scaled.sum(axis=0) > 1).any()
    if usual.any():
        reading.steps.append(f"{counted(int(usual.sum()), 'missing code')} (-99.99 or -999) taken as blank")
    if other.any():
        codes, names = [f"{code:g}" for code in np.unique(values[other])], list(frame.columns[other.any(axis=0)])
        text = f"{reading.label}: {counted(int(other.sum()), 'value')} of {listed(codes)} in {listed(names)}"
        reading.notices.append(Notice("missing-codes", f"{text} taken as a code for a missing value."))
    return frame.mask(usual | other)


def check_prices(frame: pd.DataFrame, label: str, origin: Origin) -> None:
    """Refuse returns given as prices, and prices at or below zero."""
    values = frame.to_numpy()
    bad = values <= 0
    moving = (values < 0).sum(axis=0) > np.maximum(1, 0.1 * np.isfinite(values).sum(axis=0))
    levels = ~bad.any(axis=0) & (values > 2).any(axis=0)
    if moving.any() and levels.any():
        raise _mixed(label, list(frame.columns[levels]), list(frame.columns[moving]), "prices", origin)
    if (values < 0).sum() > max(1, 0.1 * np.isfinite(values).sum()):
        raise InputError(
            f"{label} looks like returns, not prices: {first_value(frame, values < 0)}, and many more values are "
            f"negative. Give it as {origin.given_instead('returns')}."
        )
    if bad.any():
        raise InputError(
            f"{label}: {first_value(frame, bad)}, but a price must be above zero ({bad.sum():,} in all are not). "
            "Correct it, or leave it blank if there was no price."
            + f" If these are returns, use {origin.given_instead('returns')}."
            * bool(usual_move(values)[0] < _LARGEST_RETURN)
        )


def _mixed(label: str, prices: list[str], returns: list[str], wanted: Kind, origin: Origin) -> InputError:
    """Make the error for a table of both prices and returns. It advises to choose columns, as no setting takes both."""
    remedy = f"Keep only the columns of {wanted}."
    if origin.is_file:
        remedy = (
            f"Choose the {wanted} with {origin.choices('column', prices if wanted == 'prices' else returns)}. "
            "Put commas between several names."
        )
    return InputError(
        f"{label} looks like prices in {listed(prices)}, but looks like returns in {listed(returns)}. {remedy}"
    )


def check_returns(frame: pd.DataFrame, label: str, kind: Kind, origin: Origin, *, has_units: bool) -> None:
    """Refuse a series that is never negative, and large: it is a price. Cash is never negative too, but small."""
    risky = without_rates(frame)
    values, names = risky.to_numpy(), list(risky.columns)
    counts = np.isfinite(values).sum(axis=0)
    positive = np.flatnonzero(~(values <= 0).any(axis=0) & (counts >= (12 if has_units else 3)))
    medians = {column: np.nanmedian(values[:, column]) for column in positive}
    levels = [column for column in positive if medians[column] > 2 and counts[column] >= 12]
    if not levels and len(positive) == (counts > 0).sum():
        floors = np.where(counts < _LONG_RUN, _SHORT_LEVEL, _LONG_LEVEL)
        levels = [column for column in positive if medians[column] > floors[column]]
    moving = [name for name, column in zip(names, values.T, strict=True) if (column < 0).any()]
    if levels and moving:
        raise _mixed(label, [names[column] for column in levels], moving, "returns", origin)
    if levels:
        remedy = (
            f"Give the factors' returns, or {origin.advice('factor_units', 'decimal')} to take the values as they are."
            if kind == "factors"
            else f"Give prices as {origin.given_instead('prices')}. From gross returns, subtract 1."
        )
        raise InputError(
            f"{label} looks like prices, not returns: {names[levels[0]]} is never negative, and its median is "
            f"{medians[levels[0]]:g}. {remedy}"
        )


def split_off_zeros(frame: pd.DataFrame, label: str, notices: list[Notice]) -> tuple[pd.DataFrame, np.ndarray]:
    """Blank the leading and trailing zeros of each series of prices. Also mark each first trailing zero.

    Other zeros stay, for the caller to refuse: one between two prices, a single one in front, and those that end
    every series at once, which are a row that was never filled in.
    """
    values = frame.to_numpy()
    zero, priced = values == 0, np.abs(values) > 0
    if not zero.any():
        return frame, zero
    leading = zero & ~np.logical_or.accumulate(priced)
    trailing = zero & ~leading & ~np.logical_or.accumulate(priced[::-1])[::-1]
    leading &= leading.sum(axis=0) > 1
    losses = trailing & (trailing.cumsum(axis=0) == 1)
    if ((losses.sum(axis=1) > 1) & ~priced.any(axis=1)).any():
        trailing = losses = np.zeros_like(zero)
    if leading.any():
        names = listed(frame.columns[leading.any(axis=0)].tolist())
        notices.append(
            Notice("leading-zeros", f"{label}: the zeros before the first price of {names} are taken as no price.")
        )
    return frame.mask(leading | trailing), losses


def check_volumes(frame: pd.DataFrame, label: str) -> None:
    """Refuse a negative value traded."""
    if (negative := frame.to_numpy() < 0).any():
        raise InputError(
            f"{label}: {first_value(frame, negative)}, but the value traded cannot be negative. Correct it, or leave "
            "it blank."
        )


def daily_volumes(frame: pd.DataFrame | None, days: pd.DatetimeIndex, intraday: bool) -> pd.DataFrame | None:
    """The volumes that came with prices, on the prices' days. A bad one is blanked: most runs need no volumes."""
    if frame is None:
        return None
    frame = frame.where(np.isfinite(frame) & (frame >= 0)).groupby(level=0).last()
    groups = frame.groupby(calendar.period_ends(frame.index, "daily"))
    return (groups.sum(min_count=1) if intraday else groups.last()).reindex(days)
