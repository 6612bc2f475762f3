"""Tell which currencies the sign beside an amount can stand for."""

import unicodedata

# The currencies of each sign, the most likely first. A sign stands before any other that is a part of it.
_CURRENCIES = {
    "US$": "USD", "CA$": "CAD", "C$": "CAD", "AU$": "AUD", "A$": "AUD", "NZ$": "NZD", "HK$": "HKD", "S$": "SGD",
    "R$": "BRL", "$": "USD CAD AUD NZD HKD SGD TWD MXN BRL CLP COP ARS", "¥": "JPY CNY", "円": "JPY", "元": "CNY TWD",
    "RMB": "CNY", "₩": "KRW", "₪": "ILS", "₺": "TRY", "₽": "RUB", "฿": "THB", "₱": "PHP", "₫": "VND", "₦": "NGN",
    "zł": "PLN", "Kč": "CZK", "kr": "SEK NOK DKK ISK", "Fr.": "CHF", "Rs": "INR PKR LKR",
}  # fmt: skip


def sign_in(amount: str) -> str | None:
    """Return the currency of the sign in an amount, or the sign itself if it is shared or not known. Or else None."""
    text = unicodedata.normalize("NFKC", amount).casefold()
    if sign := next((sign for sign in _CURRENCIES if sign.casefold() in text), None):
        return sign if len(currencies_of(sign)) > 1 else _CURRENCIES[sign]
    return next((letter for letter in text if unicodedata.category(letter) == "Sc"), None)


def is_sign(currency: str | None) -> bool:
    """Return whether a line's currency is only a sign, and no code."""
    return currency is not None and len(currency) < 3


def currencies_of(sign: str) -> list[str]:
    """Return the currencies that a sign can stand for, the most likely first. An unknown sign stands for itself."""
    return _CURRENCIES.get(sign, sign).split()
