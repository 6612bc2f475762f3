"""Redo the paper's examples, and its backtests where there is data for them."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.market.market import Market
from drsr_backtest.progress import progress_bar
from drsr_backtest.reproduction.backtests import cumulative_returns
from drsr_backtest.reproduction.examples import printed_against_ours, sample_size_trials
from drsr_backtest.reproduction.page import Reproduction
from drsr_backtest.store.destination import check_destination
from drsr_backtest.validation import Schema, parse, whole_number
from drsr_backtest.wording import option


class _Seeds(Schema):
    seed: Annotated[int, whole_number(0)]
    seeds: Annotated[int, whole_number(1, 1000)]


def reproduce(
    load: Callable[[], tuple[Market, int]], folder: Path, *, seed: int, seeds: int, data_is_optional: bool
) -> tuple[Reproduction, Path]:
    """Compute every part, and save them in a new folder. Return them with the path of their page.

    Args:
        load: returns the market of the backtests, and their window.
        data_is_optional: whether a failure of the backtests is only a notice, as it is when the paper's own data
            cannot be downloaded.

    Raises:
        DRSRError: the backtests failed on data that is not optional. The other parts are saved first.
    """
    parse(_Seeds, {"seed": seed, "seeds": seeds}, spell=option)
    folder = check_destination(folder)
    examples = Reproduction(printed_against_ours(), sample_size_trials(seed), None, [])
    try:
        market, window = load()
        with progress_bar("Seeds") as progress:
            curves, notices = cumulative_returns(market, window, range(seed, seed + seeds), progress)
    except DRSRError as error:
        reason = f"The cumulative-return figures are left out. {error}"
        examples = examples._replace(notices=[reason])
        page = examples.save(folder)
        if data_is_optional:
            return examples, page
        kind = InputError if isinstance(error, InputError) else DRSRError
        raise kind(f"{reason} The other parts are in {page}") from error
    whole = examples._replace(curves=curves, notices=[*market.notices, *notices])
    return whole, whole.save(folder)
