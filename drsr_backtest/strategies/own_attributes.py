"""Tell a subclass's own attributes from the settings of the same names.

A subclass with its own `allocate` may have been written before a setting existed, and use that name for its own
purpose, as in `self.max_assets = 5`. The attribute then stays the subclass's, and the setting keeps its default.
"""

import inspect
import warnings
from collections.abc import Collection

from drsr_backtest.wording import listed

# The settings that the first release did not have. Add each new one.
LATER_SETTINGS = frozenset(
    {"min_cash", "max_cash", "max_risk", "max_volatility", "max_tracking_error", "max_assets", "min_position"}
    | {"max_active_weight", "locked", "asset_factors"}
)


def own_attributes(kind: type, built_in: type, passed_on: Collection[str] = ()) -> frozenset[str]:
    """Return the names of later settings that a subclass declares for itself, and warn that they are not applied.

    Args:
        passed_on: the keywords that the subclass gave to the built-in constructor. Those are settings.
    """
    subclasses = [each for each in kind.__mro__ if each not in built_in.__mro__]
    if not any("allocate" in vars(each) for each in subclasses):
        return frozenset()
    declared = set().union(*map(_declared_names, subclasses))
    names = LATER_SETTINGS.intersection(declared, inspect.signature(built_in).parameters).difference(passed_on)
    if names:
        warnings.warn(
            f"{kind.__name__} declares {listed(sorted(names))} itself, so {built_in.__name__} does not apply that as a "
            "setting. Pass it to super().__init__ to have it applied, or rename it.",
            RuntimeWarning,
            stacklevel=2,
        )
    return names


def _declared_names(kind: type) -> set[str]:
    """Return the names of a class's own members and fields, and of its constructor's parameters."""
    fields = inspect.get_annotations(kind)
    # A dataclass's constructor also takes the inherited settings, so its parameters say nothing.
    is_written = "__init__" in vars(kind) and not getattr(vars(kind).get("__dataclass_params__"), "init", False)
    return {*vars(kind), *fields, *(inspect.signature(vars(kind)["__init__"]).parameters if is_written else ())}
