"""What a ticker's currency means for a run. Nothing is converted from one currency to another."""

import re

from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.quotation import currency_of, subunits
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
_US_FACTORS = re.compile(r"^(ff\d|carhart|demo)$|F-F_", re.IGNORECASE)
_REGIONAL_FACTORS = re.compile(rf"({'|'.join(_REGIONS)}|Developed)\w*_Factor", re.IGNORECASE)


def are_mixed(quoted_in: dict[str, str]) -> bool:
    """Whether the tickers are in more than one currency."""
    return len(set(map(currency_of, quoted_in.values()))) > 1


def notices(quoted_in: dict[str, str], request: Request) -> list[Notice]:
    """Say where the tickers' currencies differ from each other, or from that of the factors."""
    found = []
    if are_mixed(quoted_in):
        examples = {currency: ticker for ticker, currency in quoted_in.items()}
        cases = listed([f"{ticker} in {currency}" for currency, ticker in examples.items()])
        found.append(
            Notice("mixed-currencies", f"The prices are in different currencies ({cases}), and are not converted.")
        )
    foreign = {ticker: currency_of(unit) for ticker, unit in quoted_in.items() if unit != "USD"}
    cases = listed([f"{ticker} in {currency}" for ticker, currency in foreign.items()])
    sources = [str(source) for source in request.factors if not hasattr(source, "columns")]
    if foreign and any(map(_US_FACTORS.search, sources)):
        regions = dict.fromkeys(f"{_region(currency)}_5_Factors" for currency in foreign.values())
        choices = " or ".join(option("factors", region) for region in regions)
        rate = (
            f", with the US rate, so give the local rate as {option('risk_free')}" if request.risk_free is None else ""
        )
        found.append(
            Notice(
                "factors-in-dollars",
                f"Some prices are not in US dollars ({cases}), but the factors and their risk-free rate are those of "
                f"the US. The French library has the region's factors: {choices}. "
                f"Those are in dollars too{rate}.",
            )
        )
    elif foreign and any(map(_REGIONAL_FACTORS.search, sources)):
        found.append(
            Notice(
                "factors-in-dollars",
                f"Some prices are not in US dollars ({cases}), but the French library's regional factors and their "
                "risk-free rate are. Nothing is converted.",
            )
        )
    if minor := [ticker for ticker, unit in quoted_in.items() if subunits(unit) > 1]:
        found.append(
            Notice(
                "quoted-in-subunit",
                f"Yahoo quotes {listed(minor)} in a subunit such as pence. Volumes and the prices of orders are in "
                f"whole {currency_of(quoted_in[minor[0]])}.",
            )
        )
    return found


def _region(currency: str) -> str:
    return next((region for region, codes in _REGIONS.items() if currency in codes.split()), "Developed_ex_US")
