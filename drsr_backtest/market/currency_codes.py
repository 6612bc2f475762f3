"""Recognise the codes of currencies, and the names of exchange rates."""

import re

from drsr_backtest.market.quotation import subunits

_ISO_4217 = (
    "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF CHF "
    "CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HTG "
    "HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA "
    "MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD "
    "RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX "
    "USD UYU UZS VES VND VUV WST XAF XAG XAU XCD XCG XDR XOF XPF YER ZAR ZMW ZWG"
)
# Long histories hold these, most of which gave way to the euro.
_WITHDRAWN = "ATS BEF CYP DEM EEK ESP FIM FRF GRD HRK IEP ITL LTL LUF LVL MTL NLG PTE ROL SIT SKK TRL"
# The offshore yuan, and the coins that other coins are quoted in.
_UNOFFICIAL = "CNH BTC ETH"
_CODES = frozenset(f"{_ISO_4217} {_WITHDRAWN} {_UNOFFICIAL}".split())
# A series that is named by its file may go on, as "EUR_USD Historical Data" does.
_RATE_NAME = re.compile(r"([A-Z]{3})(?:[ /_.-]?([A-Z]{3}))?(=X)?([ _(].*)?")
# Some banks quote a rate for 100 or 1,000 units, and say so in its name.
_MULTIPLE = re.compile(r"(?<!\d)1[,.']?00+(?!\d)")


def known_unit(text: str) -> str | None:
    """The currency or subunit that a code stands for, or None. Case matters only in "GBp", which is pence."""
    text = text.strip()
    spellings = (text, text.upper(), text[:2].upper() + text[2:].lower())
    return next((code for code in spellings if code in _CODES or subunits(code) > 1), None)


def currency_pair(name: str, base: str | None = None) -> tuple[str, str] | None:
    """Parse the name of a rate into two currencies: it is the price of one of the first in the second. Or give None.

    Args:
        name: such as USDJPY, USD/JPY or USDJPY=X. Yahoo shortens the last to JPY=X.
        base: the first currency of a rate that is named by one code alone.
    """
    found = _RATE_NAME.fullmatch(name.strip().upper())
    if found is None or _MULTIPLE.search(rest := found[4] or ""):
        return None
    if not found[2] and not _CODES.isdisjoint(re.findall("[A-Z]+", rest)):
        return None  # A name such as "JPY to USD" need not mean the direction that `base` gives.
    first, second = (found[1], found[2]) if found[2] else ("USD" if found[3] else base or "", found[1])
    return (first, second) if first != second and {first, second} <= _CODES else None
