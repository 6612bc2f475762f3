"""Check one input, so that it has unique names, sorted unique dates, and prices or decimal returns."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.annual import periods_per_year, trailing_periods_per_year
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.market.inputs.dating import compound, is_intraday, month_notices, weekday_notices
from drsr_backtest.market.inputs.file_options import Origin, run_wide_key
from drsr_backtest.market.inputs.rate_units import Rate, judge_rate
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.units import Kind, check_losses, first_value, from_percent, judge_units
from drsr_backtest.market.inputs.values import (
    blank_codes,
    check_prices,
    check_returns,
    check_volumes,
    daily_volumes,
    split_off_zeros,
)
from drsr_backtest.market.spellings import NameMatcher, is_risk_free
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed, option

# The price before the first row of returns can be a month and a holiday earlier than the start that was asked for.
_LEAD = pd.Timedelta(days=70)


@dataclass(kw_only=True)
class Table(Reading):
    """A checked reading: `frame` has sorted unique dates and no empty row, and its returns are decimals.

    Attributes:
        last_days: for a daily table that follows another's periods, the last day of each, by label.
        is_yearly_rate: its one column is a risk-free rate for a year, and not a return for each row.
        summary: a sentence on how it was read.
    """

    kind: Kind
    frequency: Frequency
    sundays_start: bool = False
    last_days: pd.Series | None = None
    is_yearly_rate: bool = False
    summary: str = ""


def checked_table(reading: Reading, kind: Kind, request: Request) -> Table:
    """Check one input, and bring it to sorted dates and decimal units."""
    kind = reading.kind or kind
    # The checks add to the steps and the notices of this copy.
    reading = replace(reading, kind=kind, steps=list(reading.steps), notices=list(reading.notices))
    _check_names(list(reading.frame.columns), reading.label)
    frame = _one_row_a_date(_without_blank_rows(blank_codes(reading), reading), reading, request.origin)
    days = calendar.period_ends(frame.index, "daily")
    table = Table(**vars(reading), frequency=_frequency(days.unique(), reading.label, request.frequency))
    if (infinite := np.isinf(frame.to_numpy())).any():
        raise InputError(f"{table.label}: {first_value(frame, infinite)}. Correct it, or leave it blank.")
    if kind == "prices":
        table.frame, table.is_sparse = _valid_prices(frame, table, request), True
    elif kind == "volumes":
        check_volumes(frame, table.label)
        table.frame = frame.groupby(days).sum(min_count=1)
    else:
        table.frame = _daily_decimals(frame, days, table, request)
    index, frequency = table.frame.index, table.frequency
    table.closes = _daily_closes(reading.closes)
    table.volumes = daily_volumes(reading.volumes, index, reading.volumes is not None and is_intraday(reading.frame))
    table.sundays_start = request.sundays == "start" if request.sundays else reading.is_bars
    if frequency == "weekly":
        table.notices += weekday_notices(index, table.label, table.sundays_start, request)
    else:
        table.used_settings -= {"sundays"}
    if frequency == "monthly":
        table.notices += month_notices(index, table.label, kind)
    what = f"{frequency} {'returns' if kind == 'factors' else kind} of {listed(table.frame.columns.tolist())}"
    rows = f"{counted(len(index), 'row')}, {calendar.span(index)}"
    table.summary = "; ".join([f"{table.label}: {what}", rows, *table.steps]) + "."
    return table


def _daily_closes(closes: pd.DataFrame | None) -> pd.DataFrame | None:
    """Keep the last unadjusted close of each day."""
    if closes is None:
        return None
    closes = closes.sort_index(kind="stable")
    return closes.groupby(calendar.period_ends(closes.index, "daily")).last()


def _check_names(names: list[str], label: str) -> None:
    """Refuse a blank or a repeated name."""
    if not all(name.strip() for name in names):
        raise InputError(f"{label} has a column with no name. Name every column.")
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"{label} has duplicate columns named {listed(repeated)}. Rename or remove all but one.")


def _without_blank_rows(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Leave out the dates that have no value, and refuse a table with none at all."""
    blank = np.isnan(frame.to_numpy()).all(axis=1)
    if blank.all():
        raise InputError(
            f"{reading.label} holds no values. Give a table with dates and at least one column of numbers."
        )
    if blank.any():
        reading.steps.append(f"{counted(int(blank.sum()), 'date')} without values skipped")
        return frame[~blank]
    return frame


def _one_row_a_date(frame: pd.DataFrame, reading: Reading, origin: Origin) -> pd.DataFrame:
    """Sort the rows, and merge those of one date. Conflicts are refused, and intraday returns and volumes are kept."""
    label, notices = reading.label, reading.notices
    if not frame.index.is_monotonic_increasing:
        reading.steps.append("newest first" if frame.index.is_monotonic_decreasing else "rows sorted by date")
        frame = frame.sort_index(kind="stable")
    days = calendar.as_index(calendar.as_days(frame.index))
    if days.is_unique:
        return frame.set_axis(days)
    intraday = is_intraday(frame)
    groups = frame.groupby(frame.index if intraday else days)
    low, high = groups.min(), groups.max()
    if (clash := (high > low).to_numpy()).any():
        raise InputError(
            f"{label} has duplicate dates that conflict: {first_value(low, clash)}, and also "
            f"{high.to_numpy()[clash][0]:g}. Keep one row for each date, or name the column that tells assets apart "
            f"with {origin.advice('asset_column')}."
        )
    if intraday and reading.kind != "prices":
        return low  # The caller compounds returns once their units are known, and sums volumes.
    merged = frame.groupby(days).last()
    if intraday:
        notices.append(Notice("intraday-prices", f"{label} has several prices a day. The last of each day is used."))
    else:
        notices.append(
            Notice(
                "duplicate-rows",
                f"{label}: {counted(len(frame) - len(merged), 'duplicate row')} with equal values dropped.",
            )
        )
    return merged


def _frequency(index: pd.DatetimeIndex, label: str, asked: Frequency | None) -> Frequency:
    """Find a table's frequency from the spacing of its dates. A single row takes the one that was `asked` for."""
    if len(index) < 2:
        if asked is None:
            raise InputError(
                f"{label} has one row, which shows no frequency. Give more rows, or {option('frequency')}."
            )
        return asked
    step = calendar.usual_step(index)
    frequency = calendar.frequency_of(step)
    if frequency is None:
        raise InputError(
            f"{label} has rows about {step} days apart ({calendar.span(index)}). Give daily, weekly, monthly, "
            f"quarterly or yearly data. If the dates were misread, set {option('date_order')} or "
            f"{option('date_column')}."
        )
    return frequency


def _valid_prices(frame: pd.DataFrame, reading: Reading, request: Request) -> pd.DataFrame:
    """Refuse a price at or below zero near the dates asked for, and blank one elsewhere.

    A last zero is a total loss.
    """
    label, first = reading.label, None if request.start is None else request.start - _LEAD
    if (frame.to_numpy() <= 0).any():
        frame, total_losses = split_off_zeros(frame, label, reading.notices)
        check_prices(frame.loc[first : request.end], label, request.origin)
        frame = frame.where(frame > 0).mask(total_losses, 0.0).dropna(how="all")
    if len(frame) < 2:
        raise InputError(f"{label} has too few prices to give a return. Give at least two dates.")
    return frame


def _daily_decimals(frame: pd.DataFrame, days: pd.DatetimeIndex, table: Table, request: Request) -> pd.DataFrame:
    """Convert returns or factors to decimals, with at most one row a day."""
    rates = [name for name in frame.columns if table.kind == "factors" and is_risk_free(name)]
    if len(rates) < frame.shape[1]:
        frame = _decimal_returns(frame, table, request)
    if rates and frame[rates[0]].notna().any():
        frame = _decimal_rate(frame, rates[0], table, request)
    if not days.is_unique:
        frame = compound(frame, days)
        text = f"{table.label} has several returns a day. They are compounded into days."
        table.notices.append(Notice("intraday-returns", text))
        # Minutes in percent are small enough to pass for decimals, but their days are not.
        if "decimals" in table.steps:
            _decimal_returns(frame, replace(table, is_file=False, steps=[]), request)
    return frame


def _decimal_returns(frame: pd.DataFrame, table: Table, request: Request) -> pd.DataFrame:
    """Convert returns to decimals, and record in `table` how their units were settled."""
    key = run_wide_key("units", table.kind)
    units, advice = getattr(request, key), partial(request.origin.advice, key)
    if table.is_french and not table.is_file:
        units = "percent" if table.says_percent else "decimal"
    plain = frame.drop(columns=list(table.scaled), errors="ignore") if table.scaled else frame
    # A factor whose units were given may be any signal, such as a z-score.
    is_signal = table.kind == "factors" and units is not None
    if plain.shape[1]:
        if not is_signal:
            check_returns(plain, table.label, table.kind, request.origin, has_units=units is not None)
        percent = units == "percent"
        if units is None:
            percent, doubts = judge_units(
                plain, table.label, advice, table.frequency, says_percent=table.says_percent, may_infer=table.is_file
            )
            table.notices += doubts
        if percent:
            plain = pd.DataFrame(from_percent(plain.to_numpy()), plain.index, plain.columns)
        frame = frame.assign(**dict(plain.items())) if table.scaled else plain
        table.steps.append("percent" if percent else "decimals")
    if not is_signal:
        check_losses(frame, table.label, advice)
    return frame


def _decimal_rate(frame: pd.DataFrame, name: str, table: Table, request: Request) -> pd.DataFrame:
    """Convert the column of risk-free rates to decimals. Beside factors, it was converted with them already."""
    is_alone = frame.shape[1] == 1
    told = request.factor_units or ("percent" if table.says_percent else None)
    known = told if is_alone and name not in table.scaled else "decimal"
    rate = Rate(
        table.label, name, frame[name].to_numpy(), periods_per_year(frame.index, table.frequency), request.origin
    )
    strict = request.risk_free is not None
    (units, per), doubts = judge_rate(rate, known, request.risk_free_per, is_file=table.is_file, strict=strict)
    table.notices += doubts
    values = from_percent(rate.values) if units == "percent" else rate.values
    if is_alone or per == "year":
        table.steps.append(f"risk-free rate {'in percent ' * (units == 'percent')}for each {per}")
    if per == "year" and not is_alone:
        values = (1 + values) ** (1 / trailing_periods_per_year(frame.index, table.frequency)) - 1
    table.is_yearly_rate = per == "year" and is_alone
    return frame.assign(**{name: values})


def asset_matcher(assets: list[Table]) -> NameMatcher:
    """Make a matcher that finds the assets of these tables by name or by PERMNO."""
    permnos = {permno: name for table in assets for name, permno in table.permnos.items()}
    return NameMatcher((name for table in assets for name in table.frame.columns), permnos)
