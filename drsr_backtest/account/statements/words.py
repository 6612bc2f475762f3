"""Compare the text of a holdings file with closed lists of words."""

import re
import unicodedata
from itertools import product

from drsr_backtest.market.spellings import fold


def words_of(text: str) -> list[str]:
    """The words and numbers of a text, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", fold(text))
    return re.findall(r"[^\W_]+", "".join(letter for letter in letters if not unicodedata.combining(letter)))


def joined(text: str) -> str:
    """A text as `phrases` spells it: its words, with nothing between them."""
    return "".join(words_of(text))


def phrases(*parts: str) -> set[str]:
    """Every phrase that takes one choice from each part, without its spaces. A bar separates the choices.

    Examples:
        >>> sorted(phrases("|net", "cash", "|balance"))
        ['cash', 'cashbalance', 'netcash', 'netcashbalance']
    """
    return {"".join(choices).replace(" ", "") for choices in product(*(part.split("|") for part in parts))}


def has_word(text: str, choices: str) -> bool:
    """Whether a text has one of these words or runs of words, which a bar separates."""
    spaced = f" {' '.join(words_of(text))} "
    return any(f" {choice} " in spaced for choice in choices.split("|"))


def has_part(name: str, choices: str) -> bool:
    """Whether a name contains one of these choices, even inside a word. A bar separates them."""
    return any(choice in name for choice in choices.split("|"))


def is_zero(text: str) -> bool:
    """Whether a field has no digit but 0."""
    return set(text).isdisjoint("123456789")
