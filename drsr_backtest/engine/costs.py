"""Compute the costs of trading and of holding. Each model has a column of its own in the table of periods."""

from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import OTHERS
from drsr_backtest.engine.settings import BASIS_POINTS, RunSettings
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed, option

IMPACT_ROWS = 60  # the latest rows of a window, over which market impact measures deviations and volumes
# A deviation this small is the rounding error of a constant return, such as that of cash.
_CONSTANT = 1e-14


class Trade(NamedTuple):
    """The trade of one rebalance, as a cost model sees it.

    Attributes:
        sizes: the amount of each asset that is bought or sold, as a share of wealth.
        turnover: their sum.
        growth: the wealth before the trade, as a multiple of the starting wealth.
        stop: the number of rows that its decision could see.
    """

    sizes: Floats
    turnover: float
    growth: float
    stop: int


class Holding(NamedTuple):
    """What is held over one row, as shares of wealth."""

    weights: Floats
    cash: float
    row: int


Event = TypeVar("Event", Trade, Holding, contravariant=True)


class CostModel(Protocol[Event]):
    """One kind of cost, of a Trade or of a Holding. All the strategies of a run share it."""

    def cost(self, event: Event, /) -> float:
        """Return the share of wealth that is paid, which is negative for income."""
        ...


def rates_by_asset(given: float | Mapping[str, float], assets: list[str], key: str, notices: list[str]) -> Floats:
    """Turn the basis points of the setting `key` into one decimal rate for each asset."""
    basis_points = given if isinstance(given, Mapping) else {OTHERS: given}
    for name in sorted(basis_points.keys() - {OTHERS, *assets}):
        raise InputError(f"{option(key)} names {name!r}, which is not an asset of this run. {suggestion(name, assets)}")
    if OTHERS not in basis_points and (free := [asset for asset in assets if asset not in basis_points]):
        text = f"{key} is 0 for the {counted(len(free), 'asset')} that it does not name ({listed(free)})."
        notices.append(Notice("assets-without-rate", f'{text} The name "*" gives them a rate.'))
    return np.array([basis_points.get(asset, basis_points.get(OTHERS, 0.0)) / BASIS_POINTS for asset in assets])


class Proportional:
    """Commissions and spreads: `cost_bps` of the amount traded."""

    def __init__(self, market: Market, settings: RunSettings, notices: list[str]) -> None:
        self._rates = rates_by_asset(settings.cost_bps, market.returns.columns.tolist(), "cost_bps", notices)
        self._is_flat = not isinstance(settings.cost_bps, dict)

    def cost(self, trade: Trade) -> float:
        # One rate gives exactly turnover x rate, which a dot product would round otherwise.
        return float(trade.turnover * self._rates[0] if self._is_flat else trade.sizes @ self._rates)


class Impact:
    """Market impact: a trade moves a price by its deviation times the square root of the trade's share of the volume.

    The cost is impact x sum of deviation x |trade|^1.5 x sqrt(wealth / volume), from the rows that the decision saw.
    """

    def __init__(self, market: Market, settings: RunSettings, notices: list[str]) -> None:
        if settings.capital is None:
            raise InputError(
                f"{option('impact')} needs {option('capital')}, the starting wealth in the prices' currency."
            )
        if market.volumes is None:
            raise InputError(
                f"{option('impact')} needs the value traded in each asset, and the data has none. Volumes come with "
                f"{option('tickers')} and with files of bars that have a volume column, or give {option('volumes')}."
            )
        if settings.window < 2:
            raise InputError(f"{option('impact')} needs a deviation of returns. Use a window of at least 2.")
        self._impact, self._capital = settings.impact, settings.capital
        self._rows = IMPACT_ROWS if settings.expanding else min(IMPACT_ROWS, settings.window)
        self._assets, self._dates = market.returns.columns, market.returns.index
        self._returns = np.array(market.returns.fillna(0.0), dtype=float, order="C")
        self._volumes = np.array(market.volumes.fillna(0.0), dtype=float, order="C")
        self._known = np.array(market.volumes.notna(), order="C")
        self._latest: tuple[int, Floats] | None = None
        self._note_lapses(notices)

    def cost(self, trade: Trade) -> float:
        if self._latest is None or self._latest[0] != trade.stop:
            self._latest = trade.stop, self._illiquidity(trade.stop)
        traded = np.flatnonzero(trade.sizes)
        terms = self._latest[1][traded] * trade.sizes[traded] ** 1.5
        if np.isnan(total := float(terms.sum())):
            raise InputError(
                f"{option('impact')} cannot price a trade in {listed(self._assets[traded[np.isnan(terms)]].tolist())}: "
                f"the data has no volume up to {self._dates[trade.stop - 1]:%Y-%m-%d}. Add it with "
                f"{option('volumes')}, start later, or leave the asset out."
            )
        return float(self._impact * total * (self._capital * trade.growth) ** 0.5)

    def _illiquidity(self, stop: int) -> Floats:
        """Return each asset's deviation over the root of its mean volume: NaN if it moves and has no volume."""
        rows = slice(max(stop - self._rows, 0), stop)
        centred = self._returns[rows] - self._returns[rows].sum(axis=0) / (count := rows.stop - rows.start)
        deviations = np.sqrt(np.einsum("ij,ij->j", centred, centred) / (count - 1))  # quicker than np.std
        volumes = self._volumes[rows].sum(axis=0) / np.maximum(self._known[rows].sum(axis=0), 1)
        for column in np.flatnonzero(volumes <= 0).tolist():
            if deviations[column] <= _CONSTANT:
                volumes[column] = np.inf
                continue
            earlier = self._volumes[:stop, column]
            earlier = earlier[earlier > 0][-self._rows :]
            volumes[column] = earlier.mean() if len(earlier) else np.nan
        return np.asarray(deviations / np.sqrt(volumes))

    def _note_lapses(self, notices: list[str]) -> None:
        """Add a notice for assets whose prices moved while they had no volume in any of the rows that are used."""
        seen = np.cumsum(self._volumes > 0, axis=0, dtype=np.int32)
        now, before = seen[self._rows :], seen[: -self._rows]
        lapsed = ((now == before) & (now > 0) & (self._returns[self._rows :] != 0)).any(axis=0)
        if names := self._assets[lapsed].tolist():
            text = f"{counted(len(names), 'asset')} ({listed(names)}) had no volume for {self._rows} rows or more."
            notices.append(Notice("no-volume", f"{text} Market impact then uses the last volumes before those rows."))


class Borrow:
    """The fee for borrowing assets: `borrow_bps` a year on short positions."""

    def __init__(self, market: Market, settings: RunSettings, notices: list[str]) -> None:
        self._rates = rates_by_asset(settings.borrow_bps, market.returns.columns.tolist(), "borrow_bps", notices)
        self._rows_a_year = market.trailing_periods_per_year()

    def cost(self, holding: Holding) -> float:
        return float(np.maximum(-holding.weights, 0.0) @ self._rates / self._rows_a_year[holding.row])


class Margin:
    """The fee for borrowing money: `margin_bps` a year on negative cash, on top of its interest."""

    def __init__(self, market: Market, settings: RunSettings, notices: list[str]) -> None:
        self._rates = settings.margin_bps / BASIS_POINTS / market.trailing_periods_per_year()

    def cost(self, holding: Holding) -> float:
        return float(max(0.0, -holding.cash) * self._rates[holding.row])


class Interest:
    """The risk-free rate, which cash earns and negative cash pays."""

    def __init__(self, market: Market, settings: RunSettings, notices: list[str]) -> None:
        if market.risk_free is None:
            raise InputError(
                f"{option('cash_rate', 'risk-free')} needs a risk-free rate, and the data has none. "
                f"Give {option('risk_free')}, or factors with a column RF."
            )
        if unknown := int(market.risk_free.isna().sum()):
            text = f"Cash earns the last known risk-free rate in the last {counted(unknown, 'row')}."
            notices.append(Notice("last-known-rate", text))
        self._rates = known_rates(market)

    def cost(self, holding: Holding) -> float:
        return float(0.0 - holding.cash * self._rates[holding.row])


def known_rates(market: Market) -> Floats:
    """Return the last risk-free rate that is known in each row, or 0 before the first."""
    rates: Floats = np.zeros(len(market.returns))
    return rates if market.risk_free is None else np.asarray(market.risk_free.ffill().fillna(0.0), float)


class Registered(NamedTuple, Generic[Event]):
    """An entry for a cost model, which applies if `setting` is not at its default. `build` may add notices."""

    column: str
    setting: str
    build: Callable[[Market, RunSettings, list[str]], CostModel[Event]]


COST_MODELS: tuple[Registered[Trade], ...] = (
    Registered("proportional_cost", "cost_bps", Proportional),
    Registered("impact_cost", "impact", Impact),
)
CARRY_MODELS: tuple[Registered[Holding], ...] = (
    Registered("borrow_cost", "borrow_bps", Borrow),
    Registered("margin_cost", "margin_bps", Margin),
    Registered("interest_cost", "cash_rate", Interest),
)
COST_COLUMNS = (*(model.column for model in COST_MODELS), *(model.column for model in CARRY_MODELS))


def in_force(
    models: tuple[Registered[Event], ...], market: Market, settings: RunSettings, notices: list[str]
) -> dict[str, CostModel[Event]]:
    """Build the cost models that the settings switch on, by their columns in the table of periods."""
    return {model.column: model.build(market, settings, notices) for model in models if settings.is_set(model.setting)}
