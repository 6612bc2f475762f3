"""Read the files and DataFrames of one setting, each with the options that hold for it."""

from dataclasses import dataclass, replace
from pathlib import Path

from drsr_backtest.market.inputs.file_options import FILE_OPTIONS, Origin, run_wide_key, split_options
from drsr_backtest.market.inputs.frames import read_frame
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.request import Request, Source
from drsr_backtest.market.inputs.table import Table, checked_table
from drsr_backtest.market.inputs.units import Kind
from drsr_backtest.notice import Notice
from drsr_backtest.readers.notices import no_effect


@dataclass(frozen=True)
class Input:
    """A reading, together with the request that has its source's options."""

    reading: Reading
    request: Request

    def checked(self, kind: Kind) -> Table:
        """Check the reading as a table of this kind."""
        return checked_table(self.reading, kind, self.request)


def source_request(request: Request, setting: str, source: Source) -> Request:
    """Adapt a request to one source: add its own options, and drop the run-wide ones that are meant for others."""
    given = split_options(source)
    origin = Origin(setting, given, _file_only(setting, request, has_options=bool(given.options)))
    if setting in ("factors", "risk_free", "volumes"):
        request = replace(request, column=None)
    if setting == "risk_free" and request.factors:
        request = replace(request, factor_units=None, factor_sheet=None)
    options = {run_wide_key(key, setting): value for key, value in given.options.items() if key != "currency"}
    return replace(request, origin=origin, **options)


def read_inputs(source: Source, setting: str, kind: Kind, request: Request) -> list[Input]:
    """The inputs of one file, folder or DataFrame that was given as `setting`."""
    given, request = split_options(source), source_request(request, setting, source)
    if given.is_file:
        from drsr_backtest.readers.files.dated_series import read_path

        readings = read_path(Path(given.source).expanduser(), kind, request)
    else:
        readings = [read_frame(given.source, setting, request)]
    held = readings[0].kind or kind
    usable = [key for key, about in FILE_OPTIONS.items() if about.serves(held, is_file=given.is_file)]
    reason = f"{readings[0].label} is a {'file' if given.is_file else 'DataFrame'} of {held}"
    readings[0].notices += [no_effect(run_wide_key(key, setting), reason) for key in given.options if key not in usable]
    keys = (run_wide_key(key, setting) for key in usable if key not in given.options)
    used = frozenset(key for key in keys if getattr(request, key) is not None)
    unit = given.options.get("currency")
    return [Input(replace(reading, used_settings=used, stated_unit=unit), request) for reading in readings]


def without_options_of_assets(request: Request) -> Request:
    """The request without the run-wide options that say where the assets are in their files, and in which units."""
    return replace(request, units=None, column=None, sheet=None, date_column=None, asset_column=None, layout=None)


def _file_only(setting: str, request: Request, has_options: bool) -> set[str]:
    """The settings that advice must give for one source, because run-wide they would also reach others."""
    every = {run_wide_key(key, setting): about for key, about in FILE_OPTIONS.items()}
    if has_options or setting not in ("prices", "returns", "factors"):
        return set(every)
    peers = request.factors if setting == "factors" else request.prices + request.returns
    keys = {key for key in every if len(peers) > 1 or getattr(request, key) is not None}
    if setting == "factors":
        keys |= {"column"}
    elif len(request.returns) == 1:
        keys -= {"units"}
    return {key for key in keys if not every[key].is_harmless}


def unused_settings(request: Request, tables: list[Table]) -> list[Notice]:
    """A notice for each run-wide option that none of the tables can use."""
    used = {key for table in tables for key in table.used_settings}
    keys = [key for name, about in FILE_OPTIONS.items() if not about.is_shared for key in (name, about.factor_key)]
    return [
        no_effect(key, "No input is of the kind that can use it")
        for key in keys
        if key and key not in used and getattr(request, key, None) is not None
    ]
