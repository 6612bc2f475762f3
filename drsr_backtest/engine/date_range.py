"""Cut a finished run to a range of dates."""

from dataclasses import fields, replace
from datetime import date
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from drsr_backtest.engine.tables import Run
from drsr_backtest.engine.valuation import in_periods
from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import PERIOD_NOUNS, span
from drsr_backtest.notice import Notice
from drsr_backtest.readers import checked_request

DateLike: TypeAlias = str | int | date  # "2020-03-23", or a whole month or year: "2020-03", 2020
RunT = TypeVar("RunT", bound=Run)


def between(run: RunT, start: DateLike | None, end: DateLike | None) -> RunT:
    """Cut the run to the periods that are dated from `start` to `end`, and their days. The market stays whole."""
    asked = checked_request({"start": start, "end": end})
    whole, noun = run.returns.index, PERIOD_NOUNS[run.market.frequency]
    dates = run.returns.loc[asked.start : asked.end].index
    if dates.empty:
        bounds = {"from": asked.start, "up to": asked.end}
        wanted = " ".join(f"{word} {day:%Y-%m-%d}" for word, day in bounds.items() if day is not None)
        raise InputError(
            f"The run has no {noun} that is dated {wanted}. Its {noun}s are dated {span(whole)}, as earlier rows only "
            "train. Give a range that holds some of them."
        )
    if len(dates) == len(whole):
        return run

    def cut(table: pd.DataFrame) -> pd.DataFrame:
        if isinstance(table.index, pd.DatetimeIndex):
            return table[in_periods(table.index, dates, run.market.frequency)]
        return table[table["date"].isin(dates)].reset_index(drop=True)

    values = {field.name: getattr(run, field.name) for field in fields(run)}
    changes: dict[str, Any] = {name: cut(value) for name, value in values.items() if isinstance(value, pd.DataFrame)}
    changes["weights"] = {name: table.loc[dates] for name, table in run.weights.items()}
    text = (
        f"These are the {noun}s dated {span(dates)}, of a run from {span(whole)}. They start from the positions that "
        "the run held then. The notices above are about the whole run."
    )
    return replace(run, **changes, notices=(*run.notices, Notice("part-of-run", text)))
