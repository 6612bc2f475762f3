"""Write a limit and its value as text, in the limit's own unit."""

_MOST_DIGITS = 6


def in_units(key: str, value: float, digits: int = 2) -> str:
    """Format a value of the limit `key`: a count of positions, a beta, or else a percentage."""
    if key == "max_assets":
        return f"{value:,.0f}"
    return f"{value:z.{digits}f}" if key.startswith("exposures.") else f"{value:z.{digits}%}"


def beside_threshold(key: str, value: float, threshold: float, *, kept: bool) -> str:
    """Format a value. One that breaks its limit gets as many digits as it takes to differ from the threshold."""
    digits = 2
    while not kept and digits < _MOST_DIGITS and in_units(key, value, digits) == in_units(key, threshold, digits):
        digits += 1
    return in_units(key, value, digits)
