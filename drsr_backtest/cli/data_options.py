"""Declare the DATA flags, which every command that needs a market shares, and load the market that they name."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from drsr_backtest.cli.shared_flags import Command, FlagTable, flags_of, with_flags

if TYPE_CHECKING:
    from drsr_backtest.market.market import Market
    from drsr_backtest.readers import Dataset

_ONE, _MANY = str | None, list[str] | None
# Each flag's name is also an argument of load_market and a key of dataset files.
_FLAGS: FlagTable = {
    "dataset": (_ONE, "NAME|FILE", "A ready dataset (demo, paper, industries) or a TOML file. Default: demo."),
    "tickers": (_MANY, "A,B", "Yahoo symbols, whose adjusted prices are downloaded."),
    "portfolios": (_MANY, "NAME", "Portfolios of the French library as assets, such as 10_Industry_Portfolios."),
    "prices": (_MANY, "FILE", "A file or folder of prices. Repeatable. FILE::KEY=VALUE sets an option for one file."),
    "returns": (_MANY, "FILE", "A file or folder of simple returns. Repeatable."),
    "factors": (_MANY, "NAME|FILE", "ff3, ff4, ff5, carhart, none, a French library name or a file. Repeatable."),
    "use_factors": (_MANY, "A,B", "The factors to keep, such as Mkt-RF,SMB."),
    "risk_free": (_ONE, "RATE|FILE", "A yearly risk-free rate, such as 0.03 or 3%, or a file of rates."),
    "volumes": (_MANY, "FILE", "The value traded, by date and asset, for market impact. Repeatable."),
    "members": (_MANY, "FILE", "Who is in the universe when: asset, start and end, or dated lists of tickers."),
    "benchmark": (_ONE, "NAME|FILE", "What to compare with: an asset, a Yahoo symbol, or a file of prices or returns."),
    "benchmark_weights": (_ONE, "A=W,B=W|FILE", "The benchmark's weights. Alone, they also give its returns."),
    "currency": (_ONE, "CODE", "The currency to measure in, such as EUR. Every asset is converted into it."),
    "currencies": (_MANY, "A=CODE,*=CODE", "Each asset's own currency, where its source does not say. GBp is pence."),
    "fx": (_MANY, "FILE|CODE", "A file of exchange rates named like USDJPY, or currencies whose rates to download."),
    "fx_base": (_ONE, "CODE", "For rates that are named by one currency: each is its units for one of this."),
    "frequency": (_ONE, "NAME", "daily, weekly, monthly, quarterly or yearly. Default: weekly, or a coarser input's."),
    "periods_per_year": (float | None, "N", "The rows in a year, for annual figures. Default: from the dates."),
    "start": (_ONE, "DATE", "The first row of returns, such as 2001-02-09."),
    "end": (_ONE, "DATE", "The last row of returns."),
    "offline": (bool, None, "Use only downloads that are in the cache."),
    "refresh": (bool, None, "Download again, whatever the cache holds."),
    "units": (_ONE, "percent|decimal", "The units of files of returns, where they are in doubt."),
    "factor_units": (_ONE, "percent|decimal", "The same for files of factors."),
    "date_order": (_ONE, "dmy|mdy|ymd", "How to read a date such as 01/02/03."),
    "decimal": (_ONE, "point|comma", "The decimal mark, for a number such as 1,234."),
    "encoding": (_ONE, "NAME", "The encoding of files that are not Unicode, such as cp1250."),
    "timezone": (_ONE, "ZONE", "The exchange's zone, for stamps in UTC, such as Asia/Tokyo."),
    "sundays": (_ONE, "end|start", "Whether a weekly row dated Sunday ends or starts its week."),
    "column": (_ONE, "NAME", "The column of values in files of assets, or several with commas between."),
    "date_column": (_ONE, "NAME", "The column of dates, where there are several."),
    "asset_column": (_ONE, "NAME", "The column of asset names in a long table."),
    "sheet": (_ONE, "NAME|N", "The sheet of a workbook, or the section of a French file, for assets."),
    "factor_sheet": (_ONE, "NAME|N", "The same for factors."),
    "layout": (_ONE, "NAME", "The layout of a file that fits several, such as rows or dates-across."),
    "risk_free_per": (_ONE, "period|year", "Whether a file's risk-free rates are returns of each row, or yearly."),
}
_COMMA_LISTS = ("tickers", "portfolios", "use_factors", "currencies")


@dataclass
class DataOptions:
    """The DATA flags of one command.

    Attributes:
        settings: the flags that were given, by name.
        readings: how each input was read, once `load` has run.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    readings: list[str] = field(default_factory=list, init=False)
    _need_factors: bool = field(default=False, init=False)

    @property
    def given(self) -> bool:
        """Whether the flags name any assets. If not, `load` gives the demo."""
        return any(key in self.settings for key in ("dataset", "tickers", "portfolios", "prices", "returns"))

    @property
    def window(self) -> int | None:
        """The training window that the dataset file suggests."""
        return self._dataset().window

    def load(self, need_factors: bool = True, factor_lag: int = 0) -> "Market":
        """Load the market. With `need_factors`, the default factors are loaded if none are named."""
        from drsr_backtest.readers import load_request

        self._need_factors = need_factors
        market, self.readings = load_request(self._dataset().request, need_factors=need_factors, factor_lag=factor_lag)
        return market

    def describe(self) -> dict[str, Any]:
        """Return the dataset's name and every setting in force, as values for JSON."""
        from drsr_backtest.readers import settings_in_force

        return settings_in_force(self._dataset(), need_factors=self._need_factors)

    def _dataset(self) -> "Dataset":
        from drsr_backtest.readers import resolve_dataset

        settings = dict(self.settings)
        return resolve_dataset(settings.pop("dataset", None), settings)


def with_data(command: Command) -> Command:
    """Give a command the DATA flags in place of its parameter `data`, which receives them as `DataOptions`."""

    def run(**arguments: Any) -> None:
        values = {name: arguments.pop(name, None) for name in _FLAGS}
        given = {name: value for name, value in values.items() if value is not False and value not in (None, [])}
        joined = {name: ",".join(given[name]) for name in _COMMA_LISTS if name in given}
        command(DataOptions(given | joined), **arguments)

    return with_flags(command, run, flags_of(_FLAGS), "data")
