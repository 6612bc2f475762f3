"""Tell which unit a price is quoted in, and list what can put its scale in doubt. Only orders depend on these."""

import re
from enum import StrEnum

# Some exchanges quote in a subunit: its currency, and how many make one of that.
_SUBUNITS = {"GBp": ("GBP", 100), "GBX": ("GBP", 100), "ZAc": ("ZAR", 100), "ILA": ("ILS", 100), "KWF": ("KWD", 1000)}
# The suffixes that vendors give to the tickers of other exchanges, by the unit in which most shares there are quoted.
_EXCHANGES = {
    "GBp": "L LON LSE UK", "ZAc": "JO", "ILA": "TA", "KWF": "KW", "USD": "US", "EUR": "AS BR DE F HE IR LS MC MI PA VI",
    "CHF": "SW", "SEK": "ST", "NOK": "OL", "DKK": "CO", "PLN": "WA", "TRY": "IS", "CAD": "TO", "MXN": "MX", "BRL": "SA",
    "JPY": "T JP", "HKD": "HK", "CNY": "SS SZ", "KRW": "KS KQ", "TWD": "TW", "INR": "NS BO", "SGD": "SI", "IDR": "JK",
    "THB": "BK", "MYR": "KL", "AUD": "AX", "NZD": "NZ",
}  # fmt: skip
# The same for Google's and TradingView's prefixes, as in LON:BARC, and Bloomberg's codes, as in BARC LN Equity.
_MARKETS = {
    "GBp": "LON LSE LN", "ZAc": "JSE SJ", "ILA": "TLV TASE IT", "CHF": "SWX SIX SW", "SEK": "STO OMXSTO SS",
    "EUR": "AMS BIT BME EBR EPA ETR FRA HEL XETR EURONEXT BB FH FP GR GY IM NA SM", "NOK": "OSL NO", "DKK": "CPH DC",
    "CAD": "TSX CN CT", "JPY": "TYO JP JT", "HKD": "HKG HKEX HK", "INR": "NSE BOM BSE IN", "AUD": "ASX AU",
}  # fmt: skip
_SUFFIXES, _MARKET_CODES = (
    {code: unit for unit, codes in table.items() for code in codes.split()} for table in (_EXCHANGES, _MARKETS)
)
CURRENCIES = sorted({_SUBUNITS.get(unit, (unit,))[0] for unit in _EXCHANGES} | {"CZK", "HUF", "RUB"})
_CODES = "|".join(CURRENCIES)
# A series that is named by its file may end as in BARC.L (1) or BARC.L_daily.
_FILE_ENDING = r"(?:[ _].*)?"
_LISTING = re.compile(rf"(.+)\.({'|'.join(_SUFFIXES)}){_FILE_ENDING}", re.IGNORECASE)
_MARKET = re.compile(r"(\w+):.+|.+ (\w\w) EQUITY|.+ (LN)")
_COIN = re.compile(rf"([A-Z0-9]+)-({_CODES}){_FILE_ENDING}", re.IGNORECASE)
_SIGNS = {"£": "GBP", "€": "EUR", "₹": "INR", "US$": "USD"}
_PENCE = re.compile(r"GBp|(?i:gbx|\bpence\b|\(p\)|\dp$)")
_UNIT = re.compile(rf"(?<![A-Za-z])({_CODES}|{'|'.join(_SUBUNITS)})(?![A-Za-z])|{'|'.join(map(re.escape, _SIGNS))}")
# The phrase in `Reading.steps` which records that volumes were turned from shares into money.
FROM_SHARES = "shares traded times the close"


class Doubt(StrEnum):
    """A reason why the scale of a price is not certain. `Market.last_prices` has those that the data shows as notes."""

    SUBUNIT = "it is taken to be in a subunit such as pence"
    UNIT = "its exchange quotes in a subunit such as pence, and the data does not say whether it does too"
    MARK = "its file does not show whether the mark in a price such as 1,234 or 1.234 is a decimal or a thousands mark"
    JUMP = "its history changes its scale by a factor of 100, and does not show which scale is right"
    OUTLIER = "its last price is about twice or half of those before it, or further off, as after a split or an error"
    LEFT_OUT = "it has no scale, although other prices that seem to be in its currency were given one"


def subunits(unit: str | None) -> int:
    """How many of the quoted unit make one of its currency: 100 for pence."""
    return _SUBUNITS[unit][1] if unit in _SUBUNITS else 1


def currency_of(unit: str) -> str:
    """The currency of a unit: GBP for pence."""
    return _SUBUNITS[unit][0] if unit in _SUBUNITS else unit


def unit_in(text: str) -> str | None:
    """The currency or subunit that a text names, such as "Value (£)", "EUR 12.30" or "250p"."""
    if _PENCE.search(text):
        return "GBp"
    return _SIGNS.get(found[0], found[0]) if (found := _UNIT.search(text)) else None


def usual_unit(asset: str) -> str | None:
    """The unit that an asset's name suggests: pence for BARC.L, and euros for BTC-EUR."""
    if listing := _LISTING.fullmatch(asset):
        return _SUFFIXES[listing[2].upper()]
    if market := _MARKET.fullmatch(asset.upper()):
        return _MARKET_CODES.get("".join(market.groups("")))
    return coin[2].upper() if (coin := _COIN.fullmatch(asset)) else None


def local_ticker(asset: str) -> str | None:
    """The ticker without the suffix of its exchange or currency, as a local broker writes it. None if it has none."""
    return listing[1] if (listing := _LISTING.fullmatch(asset) or _COIN.fullmatch(asset)) else None


def is_coin(asset: str) -> bool:
    """Whether this is the name of a coin in a currency, such as BTC-USD."""
    return _COIN.fullmatch(asset) is not None
