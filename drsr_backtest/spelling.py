"""Find the known name that a mistyped one stands for.

A wrong guess does harm, since whoever follows it gets another setting than the one they wanted. So a name that merely
shares a part with a known one, as `max_leverage` does with `max_weight`, gets no guess.
"""

import re
from collections.abc import Iterable
from difflib import get_close_matches

_LONG_NAME = 10  # A name of this many letters may have two slips, and a shorter one only one.


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that differs from the word by a slip of the keyboard, or by an ending. None if there is none.

    Examples:
        >>> known = ["max_weight", "half_life_years"]
        >>> nearest("Max-Wieght", known), nearest("half_life", known), nearest("max_leverage", known)
        ('max_weight', 'half_life_years', None)
    """
    typed, known = _letters(word), {_letters(choice): choice for choice in choices}
    for close in get_close_matches(typed, known, n=5):
        if _within(typed, close, slips=2 if len(close) >= _LONG_NAME else 1):
            return known[close]
    longer = [letters for letters in known if letters.startswith(typed)]
    if len(longer) == 1 and 2 * len(typed) >= len(longer[0]):
        return known[longer[0]]
    # The word may add an ending to a choice, as AAPL.US does. That counts only if no other choice adds one too.
    stem = _letters(re.split(r"[\W_]+(?=[^\W_]+$)", word)[0])
    if 2 * len(stem) >= len(typed) and [letters for letters in known if letters.startswith(stem)] == [stem]:
        return known[stem]
    return None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _within(typed: str, known: str, slips: int) -> bool:
    """Return whether so many slips explain the word. A slip adds, drops or changes a letter, or swaps two."""
    if typed == known or not slips:
        return typed == known
    while typed[:1] == known[:1]:
        typed, known = typed[1:], known[1:]
    rests = [(typed[1:], known), (typed, known[1:]), (typed[1:], known[1:])]
    if typed[:2] == known[:2][::-1]:
        rests.append((typed[2:], known[2:]))
    return any(_within(*rest, slips - 1) for rest in rests)
