"""Hold the tables of one load before they are aligned, and check that they fit together."""

from dataclasses import dataclass, field, replace

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.align.period_ends import share_period_ends
from drsr_backtest.market.calendar import Frequency, span
from drsr_backtest.market.inputs.benchmark_weights import StatedWeights
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.wording import option


@dataclass(frozen=True)
class Unaligned:
    """The checked tables of one load, and the spells of its members.

    Attributes:
        benchmark: a table of one series, or the name of an asset.
        days: the daily tables that were given beside coarser ones, by the attribute of `Market` that each is for.
        exchange_rates: the tables of rates that convert the others into the request's currency.
        benchmark_weights: the benchmark's weights, which also give its returns where `benchmark` is None.
    """

    assets: list[Table]
    factors: list[Table]
    volumes: list[Table]
    members: pd.DataFrame | None
    benchmark: Table | str | None = None
    days: dict[str, Table] = field(default_factory=dict)
    exchange_rates: list[Table] = field(default_factory=list)
    benchmark_weights: StatedWeights | None = None

    @property
    def benchmark_tables(self) -> list[Table]:
        """The benchmark's own table, as a list that is empty if it has none."""
        return [self.benchmark] if isinstance(self.benchmark, Table) else []


def on_the_assets_periods(inputs: Unaligned, frequency: Frequency) -> Unaligned:
    """Check that the inputs fit together, and let each end its periods where the assets end theirs.

    A yearly risk-free rate is left out of the factors, since it is not compounded.
    """
    factors, benchmark = [table for table in inputs.factors if not table.is_yearly_rate], inputs.benchmark_tables
    for tables in (inputs.assets, factors, inputs.volumes, benchmark):
        _check_names(tables)
        _check_frequencies(tables, frequency)
    _check_overlap(inputs.assets)
    assets, others = share_period_ends(inputs.assets, factors + benchmark + inputs.volumes, frequency)
    return replace(
        inputs,
        assets=assets,
        factors=others[: len(factors)],
        benchmark=others[len(factors)] if benchmark else inputs.benchmark,
        volumes=others[len(factors) + len(benchmark) :],
    )


def _check_names(tables: list[Table]) -> None:
    """Refuse a name that is in two of the tables."""
    owners: dict[str, Table] = {}
    for table in tables:
        for name in table.frame.columns.tolist():
            if owners.setdefault(name, table) is not table:
                raise InputError(
                    f"The name {name!r} is in both {owners[name].label} and {table.label}. Every asset and factor "
                    "needs its own name: rename one, or leave one out."
                )


def _check_overlap(assets: list[Table]) -> None:
    """Refuse tables of assets that do not together cover one stretch of time."""
    latest, *others = sorted(assets, key=lambda table: table.frame.index[0])
    for table in others:
        longer = calendar.coarsest([latest.frequency, table.frequency])
        if table.frame.index[0] > calendar.period_ends(latest.frame.index[-1:], longer)[0]:
            raise InputError(
                f"The inputs do not overlap: {latest.label} runs from {span(latest.frame.index)}, and {table.label} "
                f"from {span(table.frame.index)}. Give data for the same dates."
            )
        latest = max(latest, table, key=lambda table: table.frame.index[-1])


def _check_frequencies(tables: list[Table], frequency: Frequency) -> None:
    """Refuse a table whose rows are coarser than the run's."""
    for table in tables:
        if calendar.coarsest([table.frequency, frequency]) != frequency:
            raise InputError(
                f"{table.label} is {table.frequency}, so it cannot give {frequency} rows. "
                f"Use {option('frequency', table.frequency)}, or give {frequency} data."
            )
