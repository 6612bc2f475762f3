"""The aligned data of one backtest."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib import import_module

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market import annual
from drsr_backtest.market.align.align import Aligned, align
from drsr_backtest.market.align.membership import is_member
from drsr_backtest.market.align.unaligned import Unaligned
from drsr_backtest.market.calendar import Frequency as Frequency
from drsr_backtest.market.calendar import coarsest, span
from drsr_backtest.market.inputs.benchmark_weights import StatedWeights, checked_weights
from drsr_backtest.market.inputs.frames import read_frame
from drsr_backtest.market.inputs.members import member_spells
from drsr_backtest.market.inputs.request import Request, checked_request
from drsr_backtest.market.inputs.rows import frame_rows
from drsr_backtest.market.inputs.table import Table, asset_matcher, checked_table
from drsr_backtest.market.inputs.units import Kind
from drsr_backtest.market.spellings import is_risk_free


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Market(Aligned):
    """Simple decimal returns of assets and factors, on one index named `date`.

    The constructor checks, copies and aligns tables whose index holds dates or periods. To start from prices, files
    or downloads, use `load_market`.

    Args:
        returns: date x asset, with NaN where an asset has no price.
        factors: date x factor. A column RF becomes `risk_free`.
        risk_free: the return of cash in each row, in the factors' units. It replaces a column RF.
        frequency: the period to compound to. By default, that of the coarsest table.
        units: "percent" or "decimal". Unset, the returns are decimals, and are refused if they look otherwise.
        factor_units: the same for the factors and the risk-free rate.
        volumes: date x asset, the value traded in the prices' currency. Finer rows are summed.
        members: who is in the universe when: the columns asset, start and end, or a list of names for each date.
        periods_per_year: the number of rows in a year. By default it is counted from the dates.
        benchmark: a Series of returns, in the units of `returns`, or the name of an asset.
        benchmark_weights: the benchmark's weights by asset, as text such as "SPY=0.6,IEF=0.4", or date x asset.
            Without `benchmark`, they also give its returns. `load_market` says when they count.
        daily_returns: the days under coarser `returns`. Days outside their periods are left out. Daily `returns`
            that are compounded to a `frequency` are kept without this.
        daily_factors: the days under coarser `factors`.
        daily_benchmark: the days under a coarser `benchmark`.

    Attributes:
        returns: date x asset. NaN means that the asset had no price in that period. The first return after a
            gap holds the whole move across it.
        factors: date x factor, possibly with no columns. NaN only in the last `factor_lag` rows.
        risk_free: the rate of each period, or None where the data has none. NaN as for `factors`.
        frequency: the length of a period.
        notices: what was dropped or looked suspicious while the data was aligned.
        volumes: the value traded, with the rows and columns of `returns` and NaN where it is unknown; or None.
        members: the spells, as asset, start and end; or None. Both dates are included, and NaT is open.
        last_prices: by asset, the latest `price` that one could trade at, its `date` and a `note`. Where the price
            is NaN, the note says why. None if the data holds only returns.
        stated_periods_per_year: the `periods_per_year` that was given, or None.
        benchmark: the benchmark's return in each row, with no NaN; or None. It cannot be bought unless it is an asset.
        daily_returns: day x asset, for the days in the periods of `returns`. None if the market is itself daily, or
            if some asset came without daily rows.
        daily_factors: day x factor, on the same days; or None. A day that the factors lack is one without a move.
        daily_benchmark: the benchmark's return on each of those days; or None.
        delistings: by asset, the row whose return already includes a delisting return, as CRSP's can; or None.
        days_early: by how many days each row ends before the date that labels it; or None if none does.
        currency: the currency of the returns, the benchmark and the volumes, if `load_market` was given one; or None.
        currencies: by asset, its own currency, in which `last_prices` stay. An asset whose currency nobody stated is
            left out, which cannot happen with a `currency`. None if that leaves none.
        latest_rates: by currency, the price of one unit in `currency` on the assets' last day; or None without a
            `currency`. It has every currency with a fresh rate, also those that no asset is in.
        benchmark_weights: date x asset, the benchmark's weights at the start of each row, as earlier rows give them.
            Each row sums to 1. None if none were given.
        next_benchmark_weights: by asset, the same for the coming row after the last.

    Example:
        >>> import pandas as pd
        >>> months = pd.period_range("2024-01", periods=3, freq="M")
        >>> returns = pd.DataFrame({"A": [0.02, -0.01, 0.03], "B": [-0.01, 0.01, 0.0]}, months)
        >>> Market(returns, pd.DataFrame({"Mkt-RF": [0.01, -0.02, 0.02], "RF": 0.004}, months))
        <Market: 3 monthly rows, 2024-01-31 to 2024-03-31, 2 assets, factors ['Mkt-RF']>
    """

    def __init__(
        self,
        returns: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        *,
        risk_free: pd.Series | None = None,
        frequency: Frequency | None = None,
        units: str | None = None,
        factor_units: str | None = None,
        volumes: pd.DataFrame | None = None,
        members: pd.DataFrame | None = None,
        periods_per_year: float | None = None,
        benchmark: pd.Series | str | None = None,
        daily_returns: pd.DataFrame | None = None,
        daily_factors: pd.DataFrame | None = None,
        daily_benchmark: pd.Series | None = None,
        benchmark_weights: Mapping[str, float] | pd.Series | pd.DataFrame | str | None = None,
    ) -> None:
        request = checked_request(
            {
                "frequency": frequency,
                "units": units,
                "factor_units": factor_units,
                "volumes": volumes,
                "members": members,
                "periods_per_year": periods_per_year,
                "benchmark_weights": benchmark_weights,
            }
        )
        assets = [_table(returns, "returns", "returns", request)]
        factors = daily_factors if factors is None else factors
        benchmark = daily_benchmark if benchmark is None else benchmark
        if risk_free is not None and not isinstance(risk_free, pd.Series):
            raise InputError("risk_free must be a pandas Series of each period's rate, with dates as its index.")
        if risk_free is not None and isinstance(factors, pd.DataFrame):
            factors = factors.loc[:, [not is_risk_free(str(name)) for name in factors.columns]]
        if isinstance(factors, pd.DataFrame) and factors.columns.empty:
            factors = None
        given = {"factors": factors, "risk_free": None if risk_free is None else risk_free.rename("RF")}
        others = [_table(frame, label, "factors", request) for label, frame in given.items() if frame is not None]
        index = benchmark if isinstance(benchmark, str | None) else _series(benchmark, "benchmark", request)
        days = {}
        if daily_returns is not None:
            days["daily_returns"] = _table(daily_returns, "daily_returns", "returns", request)
        if daily_factors is not None and factors is not None:
            days["daily_factors"] = _table(daily_factors, "daily_factors", "factors", request)
        if daily_benchmark is not None and isinstance(index, Table):
            days["daily_benchmark"] = _series(daily_benchmark, "daily_benchmark", request, index.frame.columns[0])
        tables = [*assets, *others, *([index] if isinstance(index, Table) else [])]
        period = request.frequency or coarsest([table.frequency for table in tables])
        inputs = Unaligned(
            assets,
            others,
            *_volumes_and_members(request, assets),
            index,
            days,
            benchmark_weights=_weights(request, assets),
        )
        super().__init__(**vars(align(inputs, period, request)))

    def __repr__(self) -> str:
        rows, assets = self.returns.shape
        dates = f", {span(self.returns.index)}" if rows else ""
        return f"<Market: {rows} {self.frequency} rows{dates}, {assets} assets, factors {list(self.factors.columns)}>"

    @classmethod
    def from_aligned(
        cls,
        returns: pd.DataFrame,
        factors: pd.DataFrame,
        risk_free: pd.Series | None,
        frequency: Frequency,
        notices: tuple[str, ...],
        *,
        volumes: pd.DataFrame | None = None,
        members: pd.DataFrame | None = None,
        last_prices: pd.DataFrame | None = None,
        stated_periods_per_year: float | None = None,
        benchmark: pd.Series | None = None,
        daily_returns: pd.DataFrame | None = None,
        daily_factors: pd.DataFrame | None = None,
        daily_benchmark: pd.Series | None = None,
        delistings: pd.Series | None = None,
        days_early: pd.Series | None = None,
        currency: str | None = None,
        currencies: pd.Series | None = None,
        latest_rates: pd.Series | None = None,
        benchmark_weights: pd.DataFrame | None = None,
        next_benchmark_weights: pd.Series | None = None,
    ) -> "Market":
        """Make a market from tables that are already checked and aligned, such as those of a run folder.

        The arguments become the attributes of the same names. Nothing is checked or copied.
        """
        arguments, market = locals(), cls.__new__(cls)
        Aligned.__init__(market, **{field.name: arguments[field.name] for field in fields(Aligned)})
        return market

    @property
    def periods_per_year(self) -> float:
        """The number of rows in a year, which annualises figures. It is counted from the dates unless it was given."""
        return self.stated_periods_per_year or annual.periods_per_year(self.returns.index, self.frequency)

    def periods_per_year_over(self, dates: pd.DatetimeIndex) -> float:
        """The number of rows in a year among `dates`.

        It is `periods_per_year` unless their trading calendar differs.
        """
        if self.stated_periods_per_year:
            return self.stated_periods_per_year
        return annual.periods_per_year_of_part(dates, self.returns.index, self.frequency)

    def trailing_periods_per_year(self) -> Floats:
        """For each row, the number of rows in a year as it was known then. Decisions and returns must use this one."""
        if self.stated_periods_per_year:
            return np.full(len(self.returns), float(self.stated_periods_per_year))
        return annual.trailing_periods_per_year(self.returns.index, self.frequency)

    def is_member(self) -> NDArray[np.bool_] | None:
        """Row x asset: whether the asset is a member on the row's date. None where no members were given."""
        return None if self.members is None else is_member(self.members, self.returns.index, self.returns.columns)


def all_benchmark_weights(market: Market) -> Floats | None:
    """Row x asset: the benchmark's weights at the start of each row, and then of the coming one. None without any."""
    if market.benchmark_weights is None or market.next_benchmark_weights is None:
        return None
    return np.vstack([market.benchmark_weights, market.next_benchmark_weights])


def require_market(market: object) -> None:
    """Raise InputError if an argument is not a Market, as when the table of returns is given in its place."""
    if not isinstance(market, Market):
        raise InputError(f"market is a {type(market).__name__}. Wrap your tables in Market(returns, factors).")


def without_daily_rows(market: Market) -> Market:
    """Copy a market without its daily returns, factors and benchmark."""
    return Market.from_aligned(**{name: value for name, value in vars(market).items() if not name.startswith("daily_")})


def _volumes_and_members(request: Request, assets: list[Table]) -> tuple[list[Table], pd.DataFrame | None]:
    """The checked volumes and the members' spells that were given to the constructor."""
    given = [*request.volumes, *request.members]
    if max(len(request.volumes), len(request.members)) > 1 or not all(isinstance(one, pd.DataFrame) for one in given):
        # The released constructor also took files for these two. Only they need the readers, which are reached by name.
        gather = import_module("drsr_backtest.readers.sources.gather")
        return gather.volume_tables(request), gather.read_members(request, assets)
    volumes = [_table(frame, "volumes", "volumes", request) for frame in request.volumes]
    if not request.members:
        return volumes, None
    return volumes, member_spells(frame_rows(request.members[0]), "members", request, asset_matcher(assets))


def _weights(request: Request, assets: list[Table]) -> StatedWeights | None:
    """The checked weights of the benchmark that were given to the constructor."""
    if (given := request.benchmark_weights) is None:
        return None
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError("benchmark_weights must be weights by asset, or a DataFrame. To read a file, use load_market.")
    return checked_weights(given, asset_matcher(assets), request)


def _table(frame: object, label: str, kind: Kind, request: Request) -> Table:
    """Read and check a DataFrame that was given to the constructor."""
    return checked_table(read_frame(frame, label, request), kind, request)


def _series(series: object, label: str, request: Request, name: str | None = None) -> Table:
    """Read and check a Series of the benchmark's returns that was given to the constructor."""
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    if not isinstance(series, pd.Series):
        raise InputError(f"{label} must be a pandas Series of returns, with dates as its index.")
    return _table(
        series.rename(name or ("benchmark" if series.name is None else series.name)), label, "returns", request
    )
