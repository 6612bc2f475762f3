"""Tell a subclass's own attributes from the settings of the same names.

A subclass with its own `allocate` may have been written before a setting existed, and use that name for its own
purpose, as in `self.max_assets = 5`. The attribute then stays the subclass's, and the setting keeps its default.
"""

import inspect
import warnings
from collections.abc import Collection

from drsr_backtest.strategies.declaration import setting_names
from drsr_backtest.wording import listed

# The settings of release 0.2.0, which every subclass knew of. The list never changes.
_EARLY_SETTINGS = frozenset(
    """bounds daily_rows degree expected_returns exposures fitted groups half_life_years level loss max_gross max_order
    max_turnover max_weight min_return min_weight moment_degree radius relative residual_risk return_weight ridge
    shrinkage solver statistical_factors support tolerance turnover_penalty""".split()  # noqa: SIM905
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
    names = frozenset(setting_names(built_in)).intersection(declared).difference(_EARLY_SETTINGS, passed_on)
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
