"""Tell what the name of a column means, in the languages of the larger exchanges."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Field = Literal["adjusted", "close", "price", "return", "value", "volume", "bid", "ask", "other"]

_FIELDS: dict[Field, str] = {
    "adjusted": r"adj(usted)?(close|closing|last)?(price)?|close(price)?adj(usted)?|adjprc|adjcloseadjusted.*"
    r"|(cierre|fechamento)ajus(tado)?|cloture?ajustee?|chiusura(aggiustata|rettificata)|ber(einigter)?schluss(kurs)?"
    r"|schluss(kurs)?bereinigt|調整後終値|[前后]?复权收盘价?"
    r"|tot(al)?returnindex((gross|net)dvds)?",
    "close": r"clos(e|ing)(last|price)?|pxlast|lastprice|schluss(kurs)?|zamkniecie|cloture|cierre|chiusura"
    r"|fechamento|trdprc1|priceclose|stangningskurs|slutkurs|sluttkurs|lukkekurs|kapanis|закрытие"
    r"|slot(koers)?|終値|收盘价?|收盤價?|종가",
    "price": r"prices?|last|(mth|dly)?prc|prcc[dm]|px|nav|settle|kurs|zuletzt|letzter|cours|dernier|precio|ultimo"
    r"|prezzo|preco|цена|simdi",
    "return": r"(total|simple|daily|weekly|monthly|mth|dly)?(returns?|ret)(pct|percent)?|rendite|rendement|pctchange"
    r"|changepct|[dwm]retwd|考虑现金红利再投资的[日周月]个股回报率",
    "bid": r"(px|best|clos(e|ing))?bid(price|close)?|geld(kurs)?",
    "ask": r"(px|best|clos(e|ing))?(ask|offer)(price|close)?|brief(kurs)?",
    "value": r"values?|val|obsvalue|wert|valeur|valor",
    "volume": r"(adj|total)?volumen?|vol|wolumen|umsatz|turnover|marketcap|shares(outstanding)?"
    r"|(total)?netassets|marketcaps|totalvolumes|volym|hac(im)?|объем|stuecke|出来高|成交量|거래량",
    "other": r"(adj|bid|ask)?(open|high|low)(price)?|px(open|high|low|volume)|dividends?(amount)?"
    r"|(stock)?splits?(coefficient)?|capitalgains|openint(erest)?|vwap"
    r"|erster|eroffnung(skurs)?|hoch|tief|otwarcie|najwyzszy|najnizszy|ouverture"
    r"|haut|bas|apertura|abertura|maxim[oa]|minim[oa]|massimo|始値|高値|安値|开盘价?|最高价?|最低价?|시가|고가|저가"
    r"|acilis|yuksek|dusuk|откр(ытие)?|макс|мин",
}
_DATE = re.compile(
    r"(trade|trading|observation|price|asof|cal|data)?(dates?|dt|day)|datetime|time(stamp)?|period|week|month|yyyymm(dd)?"
    r"|opentime|windowstart|datum|data|fecha|日付|日期|날짜|дата|(mth|dly)caldt|trd(dt|mnt)|交易(日期|月份)"
    r"|(monthly|daily)calendardate|namesdate"
)
YEAR_NAMES = ("year", "yr", "jahr")
_ASSET = re.compile(
    r"(stock|asset|security|fund|company)?(tickers?|symbols?|name|id|code)|assets?|stock|security|instrument|company"
    r"|fund|l?permno|gvkey|isin|cusip|sedol|ric|tic|series|variable|factor|portfolio|stkcd|(证券|股票)代码"
)
# Adjustments that databases keep in a column of their own.
_ADJUSTMENT = re.compile(r"(mth|dly)?(cfacpr|cumfacpr)|ajex(di|m)|adj(ustment)?factor|dlret")
_SHARES_TRADED = re.compile(r"(px|total)?volumen?|v|vol|wolumen|volym|hac(im)?|объем|出来高|成交量|거래량")
_IDENTIFIER = re.compile(r"(stock)?(tickers?|symbols?)|tic|ric|asset")


@lru_cache(maxsize=4096)
def normalised(name: str) -> str:
    """Strip a name of case, accents, punctuation, a leading number and a bracketed unit: '4. Close ($)' is close."""
    bare = re.sub(r"^\d+[a-z]?\. |\s*[(\[].*[)\]]\s*$", "", name) or name
    letters = unicodedata.normalize("NFKD", bare.casefold().replace("\N{LATIN SMALL LETTER DOTLESS I}", "i"))
    return unicodedata.normalize("NFC", "".join(letter for letter in letters if letter.isalnum()))


def field_of(name: str) -> Field | None:
    """The part of a price bar that a column's name stands for, if any."""
    if re.search(r"close\W*\(adj", name, re.IGNORECASE):
        return "adjusted"
    if re.fullmatch("(daily|weekly|monthly|1?d(ay)?|net|price|nav)?change", normalised(name)):
        # Without a percent sign, a change is in points.
        return "return" if "%" in name else "other"
    return next((field for field, pattern in _FIELDS.items() if re.fullmatch(pattern, normalised(name))), None)


def is_date_name(name: str) -> bool:
    """Whether a column of this name holds dates."""
    return name == "t" or _DATE.fullmatch(normalised(name)) is not None  # A capital T is a ticker.


def is_year_name(name: str) -> bool:
    """Whether a column of this name holds years."""
    return normalised(name) in YEAR_NAMES


def is_asset_name(name: str) -> bool:
    """Whether a column of this name can tell assets apart."""
    return _ASSET.fullmatch(normalised(name)) is not None


def is_ticker_name(name: str) -> bool:
    """Whether a column of this name holds the names that users know their assets by."""
    return _IDENTIFIER.fullmatch(normalised(name)) is not None


def is_permanent_id(name: str) -> bool:
    """Whether a column of this name holds codes that stay when a ticker changes."""
    return normalised(name) in ("permno", "lpermno", "gvkey")


def is_adjustment_name(name: str) -> bool:
    """Whether a column of this name holds split factors or delisting returns that the values lack."""
    return _ADJUSTMENT.fullmatch(normalised(name)) is not None


def split_name(name: str) -> tuple[str, str] | None:
    """Split a joined name, such as AAPL.Close, Adj Close_AAPL or ('Close', 'AAPL'), into its asset and its field."""
    name = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1|\2", name)
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[ ._:|/-]+", name)]
    pairs = [pair for left, right in cuts for pair in ((left, right), (right, left)) if pair[0] and field_of(pair[1])]
    return max(pairs, key=lambda pair: len(pair[1]), default=None)


def shares_traded_rank(name: str) -> int:
    """Rate how surely a column of this name counts the shares traded: 2 for surely, 1 for probably, or 0.

    "Volumen" is only probable, since beside a count of shares it is their value.
    """
    if re.fullmatch("stuecke|shares?(traded|volume)", normalised(name)):
        return 2
    return int(_SHARES_TRADED.fullmatch(normalised(name)) is not None)
