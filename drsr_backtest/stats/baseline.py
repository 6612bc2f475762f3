"""What the strategies of a run or a sweep are compared with."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.notice import Notice
from drsr_backtest.wording import option

EQUAL_WEIGHT = "equal-weight"
BENCHMARK = "benchmark"
THE_BENCHMARK = "the benchmark"  # in a sentence, whatever tables call it


class Baseline(NamedTuple):
    """The series that strategies are compared with: one of them, or else one that must be added.

    Attributes:
        name: what tables and charts call it.
        added: `EQUAL_WEIGHT` or `BENCHMARK`; empty for one of the strategies.
    """

    name: str
    added: str = ""


def is_known(baseline: str | None, names: Collection[str], *, has_benchmark: bool) -> bool:
    """Return whether the baseline is unset, one of the strategies, or can be added to them."""
    return baseline in (None, EQUAL_WEIGHT, *names) or (has_benchmark and baseline == benchmark_name(names))


def check_baseline(baseline: object, names: Collection[str], *, has_benchmark: bool) -> None:
    """Refuse a baseline that is not known."""
    if baseline is not None and not isinstance(baseline, str):
        raise InputError(
            f"The baseline is a {type(baseline).__name__}. Give the name of one of the strategies. To compare with an "
            "index, give its series to the market, as in load_market(..., benchmark=series), and backtest on that."
        )
    if is_known(baseline, names, has_benchmark=has_benchmark):
        return
    if baseline == BENCHMARK:
        raise InputError(f"The baseline is the benchmark, but the data has none. Give one with {option('benchmark')}.")
    hint = suggestion(str(baseline), [*names, *[BENCHMARK] * has_benchmark])
    raise InputError(f"The baseline {baseline!r} is not one of the strategies. {hint}")


def choose_baseline(baseline: str | None, models: Mapping[str, str], *, has_benchmark: bool) -> Baseline:
    """Return the baseline of that name. By default it is the benchmark, or equal weight where there is none.

    `models` gives each strategy's model by its name. A strategy's name always means that strategy.
    """
    check_baseline(baseline, models, has_benchmark=has_benchmark)
    if baseline is not None and baseline in models:
        return Baseline(baseline)
    if has_benchmark and baseline != EQUAL_WEIGHT:
        return Baseline(benchmark_name(models), BENCHMARK)
    equal = (Baseline(name) for name, model in models.items() if model == EQUAL_WEIGHT)
    return next(equal, Baseline(unused_name(EQUAL_WEIGHT, " (added)", models), EQUAL_WEIGHT))


def benchmark_name(names: Collection[str]) -> str:
    """Return what the benchmark is called beside these strategies."""
    return unused_name(BENCHMARK, " (index)", names)


def namesake_notice(names: Collection[str]) -> list[Notice]:
    """Return the notice that the benchmark goes by another name, if a strategy is itself named "benchmark"."""
    text = f"A strategy is named {BENCHMARK}, so the data's benchmark goes by the name {benchmark_name(names)!r}."
    return [Notice("benchmark-namesake", text)] if BENCHMARK in names else []


def unused_name(name: str, ending: str, names: Collection[str]) -> str:
    """Return the name, with the `ending` added until it differs from all the `names`."""
    while name in names:
        name += ending
    return name
