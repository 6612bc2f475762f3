"""Check the data settings that flags, `load_market` and dataset files share, and hold them as a `Request`."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import date
from numbers import Real
from typing import Annotated, Any, TypeAlias, get_args

import pandas as pd
from pydantic import PlainValidator, ValidationInfo, create_model

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.calendar import FREQUENCIES, Frequency
from drsr_backtest.market.currency_codes import known_unit
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.market.inputs.file_options import (
    FILE_OPTIONS,
    RUN_WIDE,
    Origin,
    SourceWithOptions,
    run_wide_key,
    split_options,
)
from drsr_backtest.market.inputs.rate_units import HIGH_RATE
from drsr_backtest.market.quotation import currency_of
from drsr_backtest.validation import Schema, is_number, parse, require_known, rule
from drsr_backtest.wording import option, quoted

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any] | SourceWithOptions

ASSET_KEYS = ("tickers", "portfolios", "prices", "returns")
# In a setting by asset, this name stands for every asset that is not named.
EVERY_OTHER = "*"


def _check(convert: Callable[[str, Any], Any]) -> PlainValidator:
    """Make a validator from a function that takes a setting's key and value, and returns the checked value."""

    def check(value: Any, info: ValidationInfo) -> Any:
        return convert(str(info.field_name), value)

    return PlainValidator(check)


def _choice(*words: str) -> PlainValidator:
    """Make a validator that accepts one of these words, in any case."""

    def convert(key: str, value: Any) -> str:
        word = {".": "point", ",": "comma"}.get(str(value), str(value).lower())
        if word not in words:
            raise InputError(f"{option(key)} cannot be {quoted(value)}. {suggestion(word, words)}")
        return word

    return _check(convert)


def _known(use: Callable[[str], object], example: str) -> PlainValidator:
    """Make a validator that accepts a name if `use` does, such as that of an encoding or a time zone."""

    def convert(key: str, value: Any) -> str:
        try:
            use(str(value))
        except (LookupError, ValueError, OSError):
            raise InputError(f"{option(key)} {quoted(value)} is not known. Give a name such as {example}.") from None
        return str(value)

    return _check(convert)


def _names(key: str, value: Any) -> tuple[str, ...]:
    """Check a list of different names, or split text into one."""
    if isinstance(value, str):
        value = re.split(r"[,;\s]+" if key == "tickers" else ",", value)
    items = list(value) if isinstance(value, Iterable) else [value]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{option(key)} is {quoted(value)}. Give names as text.")
    names = tuple(item.strip() for item in items if item.strip())
    if not names:
        raise InputError(f"{option(key)} is empty. Give names with commas between them.")
    folded = [name.casefold() for name in names]
    if len(set(folded)) < len(names):
        twice = next(name for name in names if folded.count(name.casefold()) > 1)
        raise InputError(f"{option(key)} names {twice} twice. Give each once.")
    return names


def _sources(key: str, value: Any) -> tuple[Source, ...]:
    """Check one source or a list of them."""
    one = isinstance(value, str | os.PathLike | pd.DataFrame | pd.Series | Mapping) or not isinstance(value, Iterable)
    items = [_source(key, item) for item in ([value] if one else value)]
    if not items:
        raise InputError(f"{option(key)} is empty. Give a path or a DataFrame, or a list of them.")
    # A flag is repeatable, so advice that is added to a command names its file a second time, with more options.
    return tuple(item for n, item in enumerate(items) if not any(_restates(later, item) for later in items[n + 1 :]))


def _source(key: str, item: Any) -> Source:
    """Check a path or a DataFrame, and the options that are given with it."""
    given = split_options(item)
    if not isinstance(given.source, str | os.PathLike | pd.DataFrame | pd.Series):
        raise InputError(
            f"{option(key)} is {quoted(item)}. Give a path or a DataFrame, or a list of them. With options, give a "
            "table whose key path holds it."
        )
    if isinstance(given.source, str) and not given.source.strip():
        raise InputError(f"{option(key)} is empty. Give a path.")
    if not given.options:
        return given.source
    require_known(given.options, tuple(FILE_OPTIONS))
    keys = {name: run_wide_key(name, key) for name, value in given.options.items() if value is not None}
    unit = {"currency": _unit("currency", given.options["currency"])} if keys.pop("currency", None) else {}
    checked = checked_request({keys[name]: given.options[name] for name in keys})
    return SourceWithOptions(given.source, {name: getattr(checked, keys[name]) for name in keys} | unit)


def _restates(later: Source, earlier: Source) -> bool:
    """Whether a later source is the same file as an earlier one, with more options."""
    if not isinstance(later, SourceWithOptions):
        return False
    before = split_options(earlier)
    is_same = later.is_file and before.is_file and os.fspath(later.source) == os.fspath(before.source)
    return is_same and before.options.items() < later.options.items()


def _risk_free(key: str, value: Any) -> float | Source:
    """Check a yearly rate, written as a decimal or with a percent sign, or else a source of rates."""
    text = str(value).strip().replace(",", ".") if isinstance(value, str | Real) else ""
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e-?\d+)? ?%?", text):
        return _source(key, value)
    in_percent = text.endswith("%")
    rate = float(text.removesuffix("%")) / (100 if in_percent else 1)
    if rate <= -1:
        raise InputError(f"{option(key)} is {text}, but a yearly rate must be above -100%.")
    if abs(rate) > HIGH_RATE and not in_percent:
        raise InputError(
            f"{option(key)} is {text}, which as a yearly rate is {rate:.0%}. Write {option(key, text + '%')} or "
            f"{option(key, f'{100 * rate:g}%')}, whichever is meant."
        )
    return rate


def _unit(key: str, value: Any) -> str:
    """Check the code of a currency or of a subunit."""
    if not isinstance(value, str) or (unit := known_unit(value)) is None:
        raise InputError(
            f"{option(key)}: {quoted(value)} is not the code of a currency. Give one such as USD, EUR or JPY, or GBp "
            "for pence."
        )
    return unit


def _currency(key: str, value: Any) -> str:
    """Check the code of a whole currency."""
    if (unit := _unit(key, value)) != currency_of(unit):
        raise InputError(f"{option(key)} cannot be the subunit {unit}. Give {option(key, currency_of(unit))}.")
    return unit


def _currencies(key: str, value: Any) -> dict[str, str]:
    """Check the currency or subunit of each asset. One code alone is that of every asset."""
    if isinstance(value, str) and "=" not in value:
        value = {EVERY_OTHER: value}
    return {name: _unit(key, unit) for name, unit in _by_name(key, value, "7203.T=JPY,*=USD").items()}


def _benchmark_weights(key: str, value: Any) -> Mapping[str, float] | Source:
    """Turn weights by asset into numbers, or else check the table or the file that holds them."""
    if isinstance(value, pd.DataFrame) and not _has_dates(value):
        if value.shape[1] > 1:
            raise InputError(
                f"{option(key)} has several columns, and no dates as its index. Give one column, indexed by asset or "
                'by date and asset, such as table.set_index("ticker")["weight"].'
            )
        value = value.iloc[:, 0]
    if isinstance(value, pd.Series) and value.index.nlevels == 2:
        if value.index.has_duplicates:
            raise InputError(f"{option(key)} has more than one weight for a date and an asset. Keep one of them.")
        value = value.unstack()
    is_text = isinstance(value, str) and "=" in value and "::" not in value and not os.path.exists(value)
    if not (is_text or isinstance(value, pd.Series) or (isinstance(value, Mapping) and "path" not in value)):
        return _source(key, value)
    weights = {}
    for name, entry in _by_name(key, value, "SPY=0.6,IEF=0.4").items():
        try:
            weights[name] = float(str(entry).removesuffix("%")) / (100 if str(entry).endswith("%") else 1)
        except ValueError:
            raise InputError(f"{option(key)}: the weight of {name} is {quoted(entry)}. Give a number.") from None
    return weights


def _has_dates(table: pd.DataFrame) -> bool:
    """Whether the index of a table holds dates alone."""
    if table.empty:
        return True
    first = table.index[0]
    return table.index.nlevels == 1 and (isinstance(first, date | pd.Period) or looks_like_date(str(first)))


def _by_name(key: str, value: Any, example: str) -> dict[str, Any]:
    """The entries of a mapping, a Series, or text such as the `example`. A name may hold an equals sign itself."""
    if isinstance(value, Mapping | pd.Series):
        pairs = [(str(name), entry) for name, entry in value.items()]
    else:
        parts = re.split("[,;]", value) if isinstance(value, str) else []
        pairs = [(name.strip(), entry.strip()) for name, _, entry in (p.rpartition("=") for p in parts if p.strip())]
    names = [name for name, _ in pairs]
    if not names or not all(names) or any(re.search(r"=\S+\s", name) for name in names):
        raise InputError(f"{option(key)} is {quoted(value)}. Give a value for each name, as in {option(key, example)}.")
    if len(set(names)) < len(names):
        raise InputError(f"{option(key)} names {next(n for n in names if names.count(n) > 1)} twice. Give each once.")
    return dict(pairs)


def _bound(key: str, value: Any) -> pd.Timestamp:
    """Parse `start` or `end`. A year or a month stands for its first day as a start, and for its last day as an end."""
    text = f"{value:%Y-%m-%d}" if isinstance(value, date) and value is not pd.NaT else str(value).strip()
    match = re.fullmatch(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?(?:T00:00[:.0]*)?", text)
    match = match or re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text)
    try:
        if match:
            first = pd.Timestamp(*(int(part or 1) for part in match.groups()))
            if key == "start" or match[3]:
                return first
            return first + (pd.offsets.MonthEnd() if match[2] else pd.offsets.YearEnd())
    except ValueError:
        pass
    raise InputError(f"{option(key)} {quoted(value)} is not a date. Write it year first, such as 2007-10-26.")


def _is_count(value: Any) -> bool:
    return is_number(value) and 1 <= value <= 366


def _whole(value: float) -> float:
    return int(value) if value == int(value) else float(value)


_Names = Annotated[tuple[str, ...], _check(_names)]
_Sources = Annotated[tuple[Source, ...], _check(_sources)]
_Date = Annotated[pd.Timestamp | None, _check(_bound)]
_Switch = Annotated[bool, rule(lambda value: isinstance(value, bool), "be true or false")]
_Name = Annotated[str | None, rule(lambda value: isinstance(value, str | int), "be one name", to=str)]
_Units = Annotated[str | None, _choice("percent", "decimal")]


@dataclass(frozen=True)
class Request:
    """The checked data settings. `load_market` describes each one, and its annotation here holds its rule."""

    tickers: _Names = ()
    portfolios: _Names = ()
    prices: _Sources = ()
    returns: _Sources = ()
    factors: _Sources = ()
    use_factors: _Names = ()
    risk_free: Annotated[float | Source | None, _check(_risk_free)] = None
    volumes: _Sources = ()
    members: _Sources = ()
    benchmark: Annotated[Source | None, _check(_source)] = None
    benchmark_weights: Annotated[Mapping[str, float] | Source | None, _check(_benchmark_weights)] = None
    currency: Annotated[str | None, _check(_currency)] = None
    currencies: Annotated[Mapping[str, str] | None, _check(_currencies)] = None
    fx: _Sources = ()
    fx_base: Annotated[str | None, _check(_currency)] = None
    periods_per_year: Annotated[float | None, rule(_is_count, "be a number from 1 to 366", to=_whole)] = None
    frequency: Annotated[Frequency | None, _choice(*FREQUENCIES)] = None
    start: _Date = None
    end: _Date = None
    offline: _Switch = False
    refresh: _Switch = False
    units: _Units = None
    factor_units: _Units = None
    date_order: Annotated[str | None, _choice("dmy", "mdy", "ymd")] = None
    decimal: Annotated[str | None, _choice("point", "comma")] = None
    encoding: Annotated[str | None, _known("a".encode, "cp1252")] = None
    timezone: Annotated[str | None, _known(lambda name: pd.Timestamp(0, tz=name), "Asia/Tokyo")] = None
    sundays: Annotated[str | None, _choice("end", "start")] = None
    column: _Name = None
    date_column: _Name = None
    asset_column: _Name = None
    sheet: _Name = None
    factor_sheet: _Name = None
    layout: _Name = None
    risk_free_per: Annotated[str | None, _choice("period", "year")] = None
    # This is no setting. In a request that was adapted to one input, it says where that input was given.
    origin: Origin = RUN_WIDE


_SETTINGS = [field for field in fields(Request) if field.name != "origin"]
KEYS = tuple(field.name for field in _SETTINGS)
_RULES: dict[str, Any] = {field.name: (Annotated[Any, *get_args(field.type)[1:]], field.default) for field in _SETTINGS}
_Schema = create_model("RequestSchema", __base__=Schema, **_RULES)


def checked_request(settings: Mapping[str, Any]) -> Request:
    """Check the settings that a user gave, and make a request of them. None means unset."""
    given = {key: value for key, value in settings.items() if value is not None}
    request = Request(**dict(parse(_Schema, given, spell=option, as_given=True)))
    if request.start is not None and request.end is not None and request.start > request.end:
        raise InputError(
            f"{option('start')} {request.start:%Y-%m-%d} is after {option('end')} {request.end:%Y-%m-%d}. Swap them."
        )
    if request.offline and request.refresh:
        raise InputError(
            f"{option('offline')} forbids the download that {option('refresh')} asks for. Give one of them."
        )
    return request
