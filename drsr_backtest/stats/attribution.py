"""Split a strategy's cumulative return, or its lead over the benchmark, by asset, sector or factor.

Each period's net return is first split into parts that sum to it. A part then counts with the wealth that the period
started from, so each line is the money that it made for one unit of starting wealth.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.stats.baseline import unused_name
from drsr_backtest.stats.regression import factor_design
from drsr_backtest.stats.sectors import SectorsInput, read_sector_table, sectors_in_limits, sectors_of
from drsr_backtest.stats.study import Entry, Study
from drsr_backtest.wording import option

_KINDS = ("asset", "sector", "factor")
# A line that is smaller than this in every period is the rounding error of a sum of weights times returns.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Attribution:
    """The lines that sum to a cumulative return.

    Attributes:
        parts: by asset, sector or factor.
        others: the lines that belong to none of those, such as `costs` and `cash`.
    """

    parts: pd.Series
    others: pd.Series

    @property
    def total(self) -> float:
        """The sum of all the lines."""
        return float(self.parts.sum() + self.others.sum())

    def to_series(self) -> pd.Series:
        """Return all the lines as one Series. If an asset is called "cash" too, the portfolio's line is marked."""
        others = self.others.rename(lambda line: unused_name(line, " (portfolio)", self.parts.index))
        return pd.concat([self.parts, others])


def attributions(study: Study, name: str) -> dict[str, Attribution]:
    """Return every split of one strategy's return that the data allows, by what it splits."""
    found = {}
    for active, by in product((False, True), _KINDS):
        with suppress(InputError):
            found[f"active {by}" if active else by] = attribute(study, name, by, active=active)
    return found


def attribute(study: Study, name: str, by: SectorsInput, *, active: bool = False) -> Attribution:
    """Split one strategy's return, or its `active` return, as `Result.attribution` describes."""
    kind = by if isinstance(by, str) and by in _KINDS else None
    if kind == "factor":
        return _by_factor(study, name, active)
    if kind == "asset":
        return _by_asset(study, name, active)
    entry = study.entries[name]
    if kind == "sector":
        table = study.sectors or sectors_in_limits(entry.run_settings)
        if not table:
            raise InputError('The run has no sectors. Give them, as in by={"AAPL": "Technology", "*": "Other"}.')
    elif isinstance(by, str) and by.isalpha():
        raise InputError(f"A return cannot be split by {by!r}. {suggestion(by, _KINDS)}")
    else:
        table = read_sector_table(by)
    assets = _by_asset(study, name, active)
    sectors = sectors_of(assets.parts.index.tolist(), table)
    return replace(assets, parts=assets.parts.groupby(sectors, sort=False).sum())


def _by_asset(study: Study, name: str, active: bool) -> Attribution:
    """Return the gain on each asset's position, its write-down and settlement included.

    With `active`, the gain on the benchmark's position in that asset is taken off in each period.
    """
    entry = study.entries[name]
    gains = entry.weights * entry.market.returns.loc[entry.weights.index].fillna(0.0)
    if entry.revaluations is not None:
        revalued = entry.revaluations.pivot_table("gain", "date", "asset", aggfunc="sum")
        gains += revalued.reindex(index=gains.index, columns=gains.columns).fillna(0.0)
    # Earlier releases did not store which assets their write-downs and settlements were for.
    unassigned = entry.periods["gross_return"] - gains.sum(axis=1)
    parts, others = _net_parts(entry, gains, _unless_rounding("gaps and delistings", unassigned))
    if not active:
        return _linked(parts, others, _wealth_before(entry.until_ruin))
    benchmark = _benchmark(study)
    if (weights := benchmark.market.benchmark_weights) is None:
        raise InputError(
            "The active return cannot be split by asset or sector without the benchmark's weights. "
            f'Load the data with {option("benchmark_weights")}, or give by="factor".'
        )
    its_parts = weights.loc[study.dates] * benchmark.market.returns.loc[study.dates].fillna(0.0)
    # A benchmark with returns of its own need not earn exactly what its weights do.
    its_others = _unless_rounding("benchmark mismatch", benchmark.returns - its_parts.sum(axis=1))
    return _linked_active(entry, (parts, others), (its_parts, its_others), benchmark.returns)


def _unless_rounding(line: str, values: pd.Series) -> dict[str, pd.Series]:
    """Return the line by its name, or no line if its values are only rounding errors."""
    return {line: values} if (values.abs() > _ROUNDING).any() else {}


def _by_factor(study: Study, name: str, active: bool) -> Attribution:
    """Split the return into each factor's return times the whole run's beta, and the `specific` rest.

    With `active`, the same lines of the benchmark are taken off in each period.
    """
    entry = study.entries[name]
    factors, solvent = entry.market.factors.loc[study.dates], entry.periods.index
    on_positions = study.risk_free.loc[solvent] * (1 - entry.periods["cash"])
    gross = _factor_parts(entry.periods["gross_return"], on_positions, factors.loc[solvent])
    parts, others = _net_parts(entry, *gross)
    if not active:
        return _linked(parts, others, _wealth_before(entry.until_ruin))
    benchmark = _benchmark(study).returns
    return _linked_active(entry, (parts, others), _factor_parts(benchmark, study.risk_free, factors), benchmark)


def _factor_parts(
    returns: pd.Series, risk_free: pd.Series, factors: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """Split returns by least squares into date x factor, and the two lines that are left."""
    if factors.columns.empty:
        raise InputError(f"The run has no factors to attribute its return to. Load the data with {option('factors')}.")
    known = factors.dropna()
    if (design := factor_design(known)) is None:
        raise InputError(
            f"The betas cannot be told from {len(known)} periods of these factors. Use a longer run, and no factor "
            "that is a mix of the others."
        )
    excess = returns - risk_free
    betas = np.linalg.lstsq(design, excess.loc[known.index].to_numpy(float), rcond=None)[0][1:]
    parts = factors.fillna(0.0) * betas
    return parts, {"risk-free": risk_free, "specific": excess - parts.sum(axis=1)}


def _net_parts(
    entry: Entry, gross_parts: pd.DataFrame, gross_others: Mapping[str, pd.Series]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turn the parts of each period's gross return into those of its net return, with lines for costs and cash."""
    periods = entry.periods
    invested = 1 - periods["cost"]
    interest = 0.0 - periods["interest_cost"]
    parts = gross_parts.mul(invested, axis=0)
    others = pd.DataFrame({line: values * invested for line, values in gross_others.items()}, periods.index)
    others["costs"] = (periods["carry"] - interest) * invested - periods["cost"]
    others["cash"] = interest * invested
    # A loss of more than all the wealth counts as -100%, so each part of it is scaled down alike.
    loss = -(parts.sum(axis=1) + others.sum(axis=1))
    share = 1 / loss.clip(lower=1.0)
    return parts.mul(share, axis=0), others.mul(share, axis=0)


def _linked(parts: pd.DataFrame, others: pd.DataFrame, scale: pd.Series) -> Attribution:
    """Sum the periods' parts, each times that period's `scale`."""
    return Attribution(parts.mul(scale, axis=0).sum().rename_axis(None), others.mul(scale, axis=0).sum())


def _linked_active(
    entry: Entry,
    own: tuple[pd.DataFrame, pd.DataFrame],
    benchmarks: tuple[pd.DataFrame, Mapping[str, pd.Series]],
    benchmark_returns: pd.Series,
) -> Attribution:
    """Take the benchmark's lines off the strategy's, and link them to the gap between the two cumulative returns.

    The lead of a period is earned on the strategy's wealth until then, and grows with the benchmark afterwards. This is
    GRAP linking.

    Args:
        own, benchmarks: each period's parts, and its other lines.
    """
    (parts, others), (its_parts, its_others) = own, benchmarks
    growth_after = _wealth_before(benchmark_returns.iloc[::-1]).iloc[::-1]
    scale = _wealth_before(entry.returns) * growth_after
    ours, theirs = _linked(parts, others, scale), _linked(its_parts, pd.DataFrame(its_others, scale.index), scale)
    part_names = ours.parts.index.union(theirs.parts.index, sort=False)
    other_names = theirs.others.index.union(ours.others.index, sort=False)
    return Attribution(
        ours.parts.sub(theirs.parts, fill_value=0.0)[part_names],
        ours.others.sub(theirs.others, fill_value=0.0)[other_names],
    )


def _wealth_before(returns: pd.Series) -> pd.Series:
    """Return the wealth at the start of each period, from 1 at the start of the first."""
    return (1 + returns).cumprod().shift(fill_value=1.0)


def _benchmark(study: Study) -> Entry:
    if study.benchmark is None:
        raise InputError(f"The run has no benchmark, so no active return. Load the data with {option('benchmark')}.")
    return study.entries[study.benchmark]
