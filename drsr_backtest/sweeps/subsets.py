"""Draw random sets of assets, and confine a backtest to one of them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd

from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.errors import InputError
from drsr_backtest.market.market import Market
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.validation import Schema, parse, whole_number
from drsr_backtest.wording import counted, option

MOST_SUBSETS = 1000
Subset = tuple[str, ...]  # the names of the assets, sorted

# The fields of a Market that have a column for each asset, and those that have a row for each.
_ASSETS_ACROSS = ("returns", "volumes", "daily_returns")
_ASSETS_DOWN = ("last_prices", "delistings", "currencies")


class Subsets(Schema):
    """How many sets of assets a sweep draws, and how many assets each has."""

    subsets: Annotated[int, whole_number(1, MOST_SUBSETS)]
    subset_size: Annotated[int, whole_number(1)]

    def draw(self, assets: Iterable[str], seed: int) -> list[Subset]:
        """Draw the sets, which all differ and do not depend on the order of the assets.

        Asking for more sets keeps the first ones, so that a stored sweep can be widened.
        """
        names, size = sorted(assets), self.subset_size
        if size > len(names):
            raise InputError(
                f"{option('subset_size')} is {size:,}, but the data has only {counted(len(names), 'asset')} that can "
                "be held. Give a smaller size, or more assets."
            )
        if (possible := math.comb(len(names), size)) < self.subsets:
            raise InputError(
                f"{option('subsets')} is {self.subsets:,}, but the data's {counted(len(names), 'asset')} give only "
                f"{counted(possible, 'different set')} of {size:,}. Ask for fewer sets, or change "
                f"{option('subset_size')}."
            )
        rng, drawn = np.random.default_rng(seed), dict[Subset, None]()
        while len(drawn) < self.subsets:
            # Shuffle by uniform numbers. Unlike `choice`, they give the same sets in every version of NumPy.
            places = np.argsort(rng.random(len(names)))[:size]
            drawn[tuple(names[place] for place in sorted(places))] = None
        return list(drawn)


def assets_to_draw(market: Market) -> list[str]:
    """Return the assets that the sets are drawn from. One that is never a member is left out, as it cannot be held."""
    assets, is_member = market.returns.columns, market.is_member()
    return list(assets if is_member is None else assets[is_member.any(axis=0)])


def checked_subsets(subsets: object, subset_size: object) -> Subsets | None:
    """Check the two settings, which go together. Return None if neither is given."""
    if subsets is None and subset_size is None:
        return None
    if subsets is None or subset_size is None:
        raise InputError(
            f"{option('subsets')} and {option('subset_size')} go together. Give the number of sets, such as 20, and "
            "the number of assets in each."
        )
    return parse(Subsets, {"subsets": subsets, "subset_size": subset_size}, spell=option)


def ignores_subsets(described: Mapping[str, Any]) -> bool:
    """Return whether the strategy holds fixed weights. It chooses no assets, so it keeps its own in every set."""
    return bool(described["model"] == "fixed")


def market_for(market: Market, subset: Subset | None, described: Mapping[str, Any], run: RunSettings) -> Market:
    """Return the market in which the strategy can hold only the assets of the set.

    Other assets are dropped, unless a setting may refer to them. Those stay in the data as non-members, so that a
    limit, a view or a cost on them is treated as it is for any asset that cannot be held.

    Args:
        described: the strategy's model and settings, as `describe` gives them.
    """
    if subset is None or ignores_subsets(described):
        return market
    tables, columns = dict(vars(market)), market.returns.columns
    if not _may_name_any_asset(market, described):
        columns = columns[columns.isin([*subset, *_texts_in([described, run.model_dump()])])]
        tables |= {key: table[columns] for key in _ASSETS_ACROSS if (table := tables[key]) is not None}
        for key in _ASSETS_DOWN:
            if (table := tables[key]) is not None:
                tables[key] = table[table.index.isin(columns)]
    if market.members is not None:
        tables["members"] = market.members[market.members["asset"].isin(subset)]
    elif len(columns) > len(subset):
        tables["members"] = pd.DataFrame({"asset": subset, "start": pd.NaT, "end": pd.NaT})
    return Market.from_aligned(**tables)


def _may_name_any_asset(market: Market, described: Mapping[str, Any]) -> bool:
    """Return whether assets may be named where `described` does not show it.

    That holds for users' code, for views that are dated or come from a function, and for an index's weights.
    """
    hides_views = not isinstance(described.get("expected_returns"), dict | None)
    return described["model"] not in BUILT_IN or hides_views or market.benchmark_weights is not None


def _texts_in(value: Any) -> Iterator[str]:
    """Yield every key and every name in nested settings. An asset may be named by a whole number."""
    if isinstance(value, Mapping):
        value = [*value, *value.values()]
    if isinstance(value, list):
        for item in value:
            yield from _texts_in(item)
    elif isinstance(value, str | int):
        yield str(value)
