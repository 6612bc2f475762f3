"""Choose the one risk-free rate of a load, and say which others it replaces."""

from dataclasses import replace

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.spellings import is_risk_free
from drsr_backtest.notice import Notice
from drsr_backtest.readers.sources.inputs import Input, read_inputs
from drsr_backtest.readers.sources.parts import join_parts
from drsr_backtest.wording import listed, option


def with_one_rate(factors: list[Input], request: Request) -> tuple[list[Input], list[Notice]]:
    """Keep at most one column of risk-free rates among the inputs of factors. Also give notices.

    The setting `risk_free` comes first, then the last input that holds nothing but a rate, then the first other one.
    """
    inputs = factors + _given_rates(request)
    rated = [one for one in inputs if _rates(one)]
    alone = [one for one in rated if all(map(is_risk_free, one.reading.frame.columns))]
    chosen = None if isinstance(request.risk_free, float) else next(iter(alone[::-1] + rated), None)
    kept, dropped = [], []
    for one in inputs:
        frame, rates = one.reading.frame, _rates(one)
        used = rates[:1] if one is chosen else []
        dropped += [f"{name} of {one.reading.label}" for name in rates if name not in used]
        columns = [name in used or not is_risk_free(name) for name in frame.columns]
        kept.append(replace(one, reading=replace(one.reading, frame=frame.loc[:, columns])))
    source = f"{_rates(chosen)[0]} of {chosen.reading.label}" if chosen else f"that of {option('risk_free')}"
    return kept, [
        Notice("rate-replaced", f"The risk-free rate is {source}, in place of {listed(dropped)}.")
    ] if dropped else []


def _rates(one: Input) -> list[str]:
    """The names of an input's columns that hold a risk-free rate."""
    return [name for name, column in one.reading.frame.items() if is_risk_free(name) and column.notna().any()]


def _given_rates(request: Request) -> list[Input]:
    """Read the source that the setting `risk_free` names, and cut it to its column of rates."""
    if request.risk_free is None or isinstance(request.risk_free, float):
        return []
    inputs = join_parts(read_inputs(request.risk_free, "risk_free", "factors", request), "factors")
    if len(inputs) > 1:
        raise InputError(f"{option('risk_free')} names {len(inputs)} different tables. Give the one with the rate.")
    (one,) = inputs
    reading, frame = one.reading, one.reading.frame
    names = _rates(one) or [name for name, column in frame.items() if column.notna().any()]
    if len(names) != 1:
        choices = one.request.origin.choices("column", names)
        remedy = f"Choose it with {choices}." if reading.is_file and names else "Give one series."
        raise InputError(f"{reading.label}: it is not clear which column holds the risk-free rate. {remedy}")
    if is_risk_free(names[0]) and frame.shape[1] > 1:
        # The factors beside a rate show its units better than it does itself.
        table = one.checked("factors")
        reading = replace(reading, frame=table.frame, scaled=frozenset(names))
        one = replace(one, request=replace(one.request, risk_free_per="period"))
    name = names[0] if is_risk_free(names[0]) else f"RF ({names[0]})"
    scaled = frozenset([name] if names[0] in reading.scaled else [])
    rate = reading.frame[names].set_axis([name], axis=1)
    return [replace(one, reading=replace(reading, frame=rate, scaled=scaled))]
