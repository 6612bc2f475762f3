"""Tell which currency each series is in, and give notices where those of one market differ."""

import re
from collections.abc import Mapping

import pandas as pd

from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.market.quotation import currency_of, usual_unit
from drsr_backtest.market.spellings import is_risk_free
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, option

# The French library's regions, by the currencies of their countries.
_REGIONS = {
    "Europe": "EUR GBP CHF SEK NOK DKK",
    "Japan": "JPY",
    "Asia_Pacific_ex_Japan": "AUD NZD HKD SGD",
    "North_America": "CAD",
    "Emerging": "AED BRL CLP CNY COP CZK EGP HUF IDR INR KRW MXN MYR PEN PHP PKR PLN QAR SAR THB TRY TWD ZAR",
}
_REGIONAL_FACTORS = re.compile(rf"({'|'.join(_REGIONS)}|Developed)\w*_Factor", re.IGNORECASE)


def stated_currencies(tables: list[Table]) -> dict[str, str]:
    """The currency of each series whose source or user states one."""
    return {name: currency_of(t.quoted_in[name]) for t in tables for name in t.frame.columns if name in t.quoted_in}


def likely_currencies(tables: list[Table]) -> dict[str, str]:
    """The stated currency of each series, or else its exchange's. A name without a suffix is that of a US listing."""
    return {
        name: currency_of(table.quoted_in.get(name) or usual_unit(name) or "USD")
        for table in tables
        for name in table.frame.columns.tolist()
    }


def unconverted_notices(assets: list[Table], benchmark: list[Table]) -> list[Notice]:
    """For a market that is not converted: say where the assets' currencies differ, or the benchmark's from theirs."""
    likely, stated = likely_currencies(assets), stated_currencies(assets)
    examples = {code: name for name, code in likely.items()}
    cases = listed([f"{name} in {code}" for code, name in examples.items()])
    verb = "are" if stated.keys() == likely.keys() else "seem to be"
    remedy = f"Measure them all in one, such as {option('currency', next(iter(examples)))}."
    if len(examples) > 1:
        text = f"The prices {verb} in different currencies ({cases}), and are not converted, so the currencies' risk"
        return [Notice("mixed-currencies", f"{text} is left out. {remedy}")]
    for table in benchmark:
        name = table.frame.columns[0]
        if (unit := table.quoted_in.get(name) or usual_unit(name)) and currency_of(unit) not in examples:
            text = f"The benchmark {name} is in {currency_of(unit)}, but the assets {verb} in {next(iter(examples))}."
            return [Notice("benchmark-in-other-currency", f"{text} Nothing is converted. {remedy}")]
    return []


def factor_notices(factors: list[Table], assets: list[Table], request: Request) -> list[Notice]:
    """Say where the factors or the risk-free rate, which are never converted, are not in the returns' currency."""
    own = stated_currencies(assets)
    measured = dict.fromkeys(own, request.currency) if request.currency else own
    risky = [table for table in factors if not all(map(is_risk_free, table.frame.columns))]
    notices = _dollar_factors([table for table in risky if table.is_french], own, measured, request)
    is_converted = measured != own
    for table in factors:
        code, what = _currency_of_factors(table), "factors" if any(table is one for one in risky) else "rate"
        others = set(measured.values()) - {code}
        if what == "factors" and not table.is_french and others and (code or is_converted):
            known = f"are in {code}" if code else "are not converted, and may be in another currency"
            text = (
                f"The factors of {table.label} {known}, while the returns are in {listed(sorted(others))}. Factors "
                "in another currency do not explain the moves of the exchange rate."
            )
            notices.append(Notice("factors-in-other-currency", text))
        if code and others and any(map(is_risk_free, table.frame.columns)):
            text = (
                f"The risk-free rate of {table.label} is that of {code}, while the returns are in "
                f"{listed(sorted(others))}. Give that currency's rate as {option('risk_free')}."
            )
            notices.append(Notice("risk-free-in-other-currency", text))
    return notices


def _currency_of_factors(table: Table) -> str | None:
    """The currency of a table of factors, if it is known.

    French's factors and the published US rates are in dollars.
    """
    if table.stated_unit:
        return currency_of(table.stated_unit)
    return "USD" if table.is_french or any(notice.code == "published-rate" for notice in table.notices) else None


def _dollar_factors(
    french: list[Table], own: Mapping[str, str], measured: Mapping[str, str], request: Request
) -> list[Notice]:
    """The notice for factors of the French library beside returns that are not in dollars."""
    foreign = {name: code for name, code in measured.items() if code != "USD"}
    if not (french and foreign):
        return []
    cases = listed([f"{name} in {code}" for name, code in foreign.items()])
    text = f"The returns are in {request.currency}" if request.currency else f"Some prices are not in dollars ({cases})"
    is_regional = any(_REGIONAL_FACTORS.search(table.label) for table in french)
    text += f", but the French library's {'regional ' * is_regional}factors are in US dollars, and are not converted."
    regions = dict.fromkeys(f"{_region(code)}_5_Factors" for code in own.values() if code != "USD")
    if regions and not is_regional:
        choices = " or ".join(option("factors", region) for region in regions)
        text += f" These are those of the US. The library has the region's, in dollars too: {choices}."
    return [Notice("factors-in-dollars", text)]


def _region(currency: str) -> str:
    """The French library's region for a currency."""
    return next((region for region, codes in _REGIONS.items() if currency in codes.split()), "Developed_ex_US")


def currencies_by_asset(assets: list[Table]) -> pd.Series | None:
    """`Market.currencies`: the stated currency of each asset that has one, or None if none has."""
    return pd.Series(stated) if (stated := stated_currencies(assets)) else None
