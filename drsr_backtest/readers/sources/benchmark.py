"""Find the benchmark that a request names: an asset, a file, a Series or a ticker. Also read its weights."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from drsr_backtest.errors import DRSRError, InputError, suggestion
from drsr_backtest.market.inputs.benchmark_weights import StatedWeights, checked_weights
from drsr_backtest.market.inputs.file_options import SourceWithOptions, split_options
from drsr_backtest.market.inputs.request import Request, Source
from drsr_backtest.market.inputs.table import Table, asset_matcher, checked_table
from drsr_backtest.market.inputs.units import Kind, usual_move
from drsr_backtest.market.spellings import NameMatcher
from drsr_backtest.readers.sources.inputs import Input, read_inputs, without_options_of_assets
from drsr_backtest.readers.sources.parts import join_parts
from drsr_backtest.wording import listed, option

# A ticker's suffix names an exchange, in at most three letters.
_PATH = re.compile(r".*([\\/].{2,}|\.(csv|tsv|tab|txt|dat|xls|ods|pq|dta|zip|gz|bz2|xz|\w{4,}))", re.IGNORECASE)
_WEIGHTS = re.compile(r".+= ?[\d.]+%?")
# Values that hardly ever fall below zero are the returns of cash up to the first size, and prices from the second.
_LARGEST_RETURN, _SMALLEST_PRICE = 0.1, 0.6
# As in the check of prices: fewer negative values than this share are bad prices or codes, and not losses.
_LOSSES = 0.1


def is_path(name: str, folder: Path) -> bool:
    """Whether the text of the setting `benchmark` is a path, and not the name of an asset or a ticker."""
    return _PATH.fullmatch(name) is not None or os.path.exists(folder / name)


def read_benchmark(request: Request, assets: list[Table]) -> Table | str | None:
    """The checked table of the benchmark's one series, or the name of the asset that it is."""
    if request.benchmark is None:
        return None
    given = split_options(request.benchmark)
    if isinstance(given.source, str) and not given.options:
        matcher = asset_matcher(assets)
        if asset := matcher.find(given.source.strip()):
            return asset
        if not is_path(given.source, Path()):
            if _WEIGHTS.fullmatch(given.source):
                advice = option("benchmark_weights", given.source)
                raise InputError(f"{option('benchmark')} names one series. For a blend of assets, give {advice}.")
            return _download(given.source.strip(), assets, request)
    return _read(request.benchmark, request)


def read_benchmark_weights(request: Request, assets: list[Table]) -> StatedWeights | None:
    """The checked weights of the benchmark, which are read from their file if the request names one."""
    if (given := request.benchmark_weights) is None:
        return None
    matcher = asset_matcher(assets)
    if not isinstance(given, Mapping):
        source = split_options(given)
        given = _weights_in_file(source, matcher, request) if source.is_file else source.source
    return checked_weights(given, matcher, request)


def _weights_in_file(
    file: SourceWithOptions, assets: NameMatcher, request: Request
) -> Mapping[str, float] | pd.DataFrame:
    """Read a file of weights with its own options, and the run-wide ones that any file can use."""
    from drsr_backtest.readers.files.asset_tables.values import read_weights

    run_wide = {key: value for key in ("date_order", "decimal", "encoding") if (value := getattr(request, key))}
    weights = read_weights(str(SourceWithOptions(file.source, run_wide | dict(file.options))), assets)
    return weights.to_dict() if isinstance(weights, pd.Series) else weights


def _download(ticker: str, assets: list[Table], request: Request) -> Table:
    """Download the benchmark's prices, up to the assets' last day at least."""
    from drsr_backtest.readers.sources.yahoo import read_tickers

    last_day = max(table.frame.index[-1] for table in assets).date()
    try:
        reading = read_tickers(replace(request, tickers=(ticker,)), "benchmark", last_day)
    except DRSRError as error:
        raise type(error)(
            f"{option('benchmark', ticker)} is no asset and no file, so it is taken for a ticker. {error} "
            f"If an asset was meant: {suggestion(ticker, asset_matcher(assets).names)}"
        ) from error
    return checked_table(reading, "prices", request)


def _read(source: Source, request: Request) -> Table:
    """Read a file or a Series. Its values tell prices from returns, unless the option `units` says it holds returns."""
    says_percent = request.units == "percent"
    request = without_options_of_assets(request)  # The assets' units are only a hint, which the values must bear out.
    has_units = "units" in split_options(source).options
    if not has_units:
        try:
            prices = _one_series(source, "prices", request)
        except InputError as error:
            # A file's headings or percent signs may have shown that it holds returns.
            if not _has_returns(source, request):
                raise error from None
        else:
            if _are_prices(prices):
                return prices.checked("prices")
    returns = _one_series(source, "returns", request)
    returns.reading.says_percent |= says_percent and not returns.reading.scaled
    return returns.checked("returns")


def _has_returns(source: Source, request: Request) -> bool:
    """Whether a source can be read as one series whose values are returns."""
    try:
        return not _are_prices(_one_series(source, "returns", request))
    except InputError:
        return False


def _one_series(source: Source, kind: Kind, request: Request) -> Input:
    """Read a source as prices or as returns, and refuse it if it holds several series."""
    inputs = join_parts(read_inputs(source, "benchmark", kind, request), kind)
    one, names = inputs[0], [name for one in inputs for name in one.reading.frame.columns.tolist()]
    if len(names) > 1:
        origin = one.request.origin
        remedy = (
            f"Choose with {origin.choices('column', names)}."
            if len(inputs) == 1 and origin.is_file
            else "Give one of them."
        )
        raise InputError(f"{option('benchmark')} holds {len(names)} series: {listed(names)}. {remedy}")
    if names == ["0"]:  # a Series without a name
        one.reading.frame.columns = ["benchmark"]
    return one


def _are_prices(one: Input) -> bool:
    """Whether a series holds prices, by the size and the signs of its values. Ask where it may hold either."""
    values = one.reading.frame.to_numpy()
    size, count = usual_move(values)
    if one.reading.kind == "returns" or size < _LARGEST_RETURN or np.sum(values < 0) > _LOSSES * count:
        return False
    if size < _SMALLEST_PRICE:
        raise InputError(
            f"{one.reading.label} may hold prices or returns: it is hardly ever negative, and its median is "
            f"{size:g}. For returns, give {one.request.origin.advice('units', 'percent')}. Multiply prices by 100."
        )
    return True
