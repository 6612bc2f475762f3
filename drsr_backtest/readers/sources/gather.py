"""Read each source that a request names into checked tables."""

import os
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.market.inputs.file_options import FILE_OPTIONS, split_options
from drsr_backtest.market.inputs.members import member_spells
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.request import Request, Source
from drsr_backtest.market.inputs.rows import frame_rows
from drsr_backtest.market.inputs.table import Table, asset_matcher, checked_table
from drsr_backtest.market.inputs.units import Kind
from drsr_backtest.market.spellings import NameMatcher, is_risk_free
from drsr_backtest.notice import Notice
from drsr_backtest.readers.sources.demo import DEMO, read_demo
from drsr_backtest.readers.sources.inputs import Input, read_inputs, source_request
from drsr_backtest.readers.sources.parts import join_parts
from drsr_backtest.readers.sources.risk_free import with_one_rate
from drsr_backtest.wording import option

NO_FACTORS = "none"
DEFAULT_FACTORS = "ff4"
_THREE, _FIVE, _MOMENTUM = "F-F_Research_Data_Factors", "F-F_Research_Data_5_Factors_2x3", "F-F_Momentum_Factor"
# Each model's files in the French library, and the columns of them that it leaves out.
_MODELS = {
    "ff3": ((_THREE,), ()),
    "ff4": ((_FIVE,), ("CMA",)),
    "ff5": ((_FIVE,), ()),
    "carhart": ((_THREE, _MOMENTUM), ()),
}
_RENAMED = re.compile(r" \(factor\)_*$")


def names_a_file(name: str, folder: Path) -> bool:
    """Whether a source of factors is a path, and not a model or a name in the French library."""
    if name.lower() in (*_MODELS, DEMO, NO_FACTORS):
        return False
    return re.fullmatch(r"[\w()-]+", name, re.ASCII) is None or os.path.exists(folder / name)


def asset_tables(request: Request) -> list[Table]:
    """Read the assets: tickers, portfolios, prices and returns, in that order. Files are read before any download."""
    files = _tables(request.prices, "prices", request) + _tables(request.returns, "returns", request)
    downloads = []
    if request.tickers:
        from drsr_backtest.readers.sources.yahoo import read_tickers

        downloads.append(checked_table(read_tickers(request), "prices", request))
    for name in request.portfolios:
        if name == DEMO:
            reading = read_demo(factors=False)
        else:
            reading = _library(name, "returns", request.frequency or "monthly", request)
        downloads.append(checked_table(reading, "returns", request))
    return downloads + files


def factor_tables(request: Request, frequency: Frequency) -> tuple[list[Table], list[Notice]]:
    """Read the chosen factors, with one risk-free rate among them. Also give notices."""
    inputs: list[Input] = []
    unused: list[str] = []
    for source in request.factors:
        name, adapted = split_options(source).source, source_request(request, "factors", source)
        if not isinstance(name, str) or names_a_file(name, Path()):
            inputs += read_inputs(source, "factors", "factors", request)
        elif name.lower() in (DEMO, NO_FACTORS):
            inputs += [Input(read_demo(factors=True), _for_library(adapted))] if name.lower() == DEMO else []
        elif re.fullmatch(r"ff\d*", name.lower()) and name.lower() not in _MODELS:
            raise InputError(f"There is no factor model {name!r}. Choose from: {', '.join(_MODELS)}.")
        else:
            files, left_out = _MODELS.get(name.lower(), ((name,), ()))
            inputs += [Input(_library(file, "factors", frequency, adapted), _for_library(adapted)) for file in files]
            unused += left_out
    inputs, notices = with_one_rate(join_parts(inputs, "factors"), request)
    available = [name for one in inputs for name in one.reading.frame.columns if not is_risk_free(name)]
    wanted = chosen_factors(request, available) if request.use_factors else set(available) - set(unused)
    tables = []
    for one in inputs:
        # Columns are dropped before the checks, so that one that is not used cannot stop the run.
        frame = one.reading.frame
        if any(keep := [name in wanted or is_risk_free(name) for name in frame.columns]):
            tables.append(replace(one, reading=replace(one.reading, frame=frame.loc[:, keep])).checked("factors"))
    return tables, notices


def _for_library(request: Request) -> Request:
    """Drop the user's units of factors from a request, since the library's factors have their own."""
    return replace(request, risk_free_per="period", factor_units=None)


def volume_tables(request: Request) -> list[Table]:
    """The tables of value traded that were given apart from the prices."""
    return _tables(request.volumes, "volumes", request)


def read_members(request: Request, assets: list[Table]) -> pd.DataFrame | None:
    """The spells of every source of members, or None where there is none."""
    spells = [_spells_in(source, source_request(request, "members", source), assets) for source in request.members]
    return pd.concat(spells, ignore_index=True) if spells else None


def _spells_in(source: Source, request: Request, assets: list[Table]) -> pd.DataFrame:
    """Read the spells in one file or DataFrame of members."""
    given = split_options(source)
    if idle := [key for key in given.options if "members" not in FILE_OPTIONS[key].kinds]:
        raise InputError(f"{option('members')} cannot use the option {idle[0]} of {given}. Leave it out.")
    if not given.is_file:
        return member_spells(frame_rows(given.source), "members", request, asset_matcher(assets))
    from drsr_backtest.readers.files.formats.small_table import read_rows

    rows = read_rows(Path(given.source), request.encoding, origin=request.origin)
    return member_spells(rows, str(given.source), request, asset_matcher(assets))


def chosen_factors(request: Request, available: list[str]) -> list[str]:
    """The names of `use_factors` as their source spells them, in the order asked for.

    A factor that an asset's name turns into "CMA (factor)" may be asked for by either name.
    """
    aliases = {alias: name for name in available for alias in (f"{name} (factor)", _RENAMED.sub("", name))}
    matcher = NameMatcher(available, aliases)
    chosen = []
    for name in request.use_factors:
        found = matcher.find(name)
        if found is None:
            advice = suggestion(name, available) if available else f"Name their source with {option('factors')}."
            cause = "is the risk-free rate, not a factor" if is_risk_free(name) else "is not among the factors"
            raise InputError(f"{option('use_factors')}: {name!r} {cause}. {advice}")
        chosen.append(found)
    return list(dict.fromkeys(chosen))


def _tables(sources: tuple[Source, ...], kind: Kind, request: Request) -> list[Table]:
    """Read and check the sources of one setting, with the parts of each history joined."""
    inputs = [one for source in sources for one in read_inputs(source, kind, kind, request)]
    return [one.checked(kind) for one in join_parts(inputs, kind)]


def _library(name: str, kind: Kind, frequency: Frequency, request: Request) -> Reading:
    from drsr_backtest.readers.sources.french import read_library

    return read_library(name, kind, frequency, request)
