"""The base class of the built-in optimizers. It keeps their settings checked, and holds nothing else."""

from collections.abc import Callable
from copy import copy, deepcopy
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from drsr_backtest.limits.limits import Limits
from drsr_backtest.models.protocol import Estimator
from drsr_backtest.optimize.conic.solvers import check_solver
from drsr_backtest.spelling import nearest
from drsr_backtest.strategies.allocation import allocate
from drsr_backtest.strategies.declaration import checked_settings, documents_settings, setting_names
from drsr_backtest.strategies.own_attributes import own_attributes
from drsr_backtest.strategies.protocol import Allocation, RunInfo, Window
from drsr_backtest.strategies.shared_settings import OptimizerSettings, limits_of
from drsr_backtest.strategies.specification import Specification
from drsr_backtest.strategies.views import as_views
from drsr_backtest.validation import checks_keywords, require_known


class _Checked(NamedTuple):
    """A copy of the settings as they were last checked, and the values that they gave.

    Attributes:
        own: the names of settings that are a subclass's own attributes instead. They are not among `settings`.
        overridden: what was given for each setting that another one implies. It counts again once that one goes.
    """

    settings: dict[str, Any]
    specification: Specification
    own: frozenset[str]
    overridden: dict[str, Any]


class Optimizer(OptimizerSettings):
    """A strategy that minimises a risk within limits. It is only its settings, and remembers no window.

    Each setting is an attribute. Assigning one, or editing its table, takes effect. A subclass is a dataclass that is
    decorated with `built_in_optimizer`, and says in `_estimator` which risk model its settings describe.
    """

    _declared_by: ClassVar[type]
    _checked: _Checked | None = None

    def allocate(self, window: Window) -> Allocation:
        """Estimate the window's risk model, solve it within the limits, and check the answer."""
        return allocate(specification_of(self), window)

    def check(self, run: RunInfo) -> None:
        """Raise InputError if these settings cannot work on a run's assets, factors and window."""
        specification_of(self).check(run)

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting, defaults included."""
        return _copied(self._current().settings)

    @property
    def limits(self) -> Limits:
        """The limits on weights and trading, which a fallback also keeps."""
        return specification_of(self).limits

    @property
    def uses_factors(self) -> bool:
        """Whether a decision needs the market's factors."""
        specification = specification_of(self)
        needed = specification.estimator.rows.market_factors or specification.limits.uses_factors
        return needed or bool(getattr(specification.views, "uses_factors", False))

    @property
    def uses_daily_rows(self) -> bool:
        """Whether a decision may read the daily rows."""
        specification = specification_of(self)
        needed = specification.estimator.rows.daily_rows or bool(specification.limits.budget_keys)
        return needed or self._views_may_use("uses_daily_rows")

    @property
    def uses_holdings(self) -> bool:
        """Whether a decision depends on what is held, or may depend on earlier decisions."""
        return self.limits.uses_holdings or self._views_may_use("uses_holdings")

    def __repr__(self) -> str:
        defaults = self._declared_by().settings
        changed = (f"{key}={value!r}" for key, value in self._current().settings.items() if value != defaults[key])
        return f"{type(self).__name__}({', '.join(changed)})"

    if not TYPE_CHECKING:  # A type checker would otherwise accept any attribute.

        def __setattr__(self, name: str, value: Any) -> None:
            names = () if self._checked is None else self._checked.settings
            if name in names:
                self._adopt({name: value})
                return
            if type(self) is self._declared_by and name[0] != "_" and nearest(name, names):
                require_known([name], names)
            super().__setattr__(name, value)

    def _estimator(self) -> Estimator:
        """Return the estimator of the risk model that the settings describe."""
        raise NotImplementedError

    def _views_may_use(self, member: str) -> bool:
        """Return whether the views are a function of the window, which may use anything unless it says otherwise."""
        views = specification_of(self).views
        return callable(views) and bool(getattr(views, member, True))

    def _given(self, own: frozenset[str]) -> dict[str, Any]:
        kind = self._declared_by
        given = {key: getattr(kind if key in own else self, key) for key in setting_names(kind)}
        return given if self._checked is None else given | self._checked.overridden

    def _current(self) -> _Checked:
        """Return the checked settings. They are checked again if a table has been edited in place."""
        try:
            if self._checked is not None and self._checked.settings.items() <= vars(self).items():
                return self._checked
        except ValueError:  # An array was put into a table, and cannot be compared.
            pass
        return self._adopt({})

    def _adopt(self, changes: dict[str, Any], own: frozenset[str] | None = None) -> _Checked:
        """Check the settings with these changes, and make them this strategy's. If one is refused, nothing changes."""
        if own is None:
            own = own_attributes(type(self), self._declared_by) if self._checked is None else self._checked.own
        settings, draft, overridden = checked_settings(self._declared_by, self._given(own) | changes), copy(self), {}
        if settings["max_tracking_error"] is not None:
            overridden["relative"], settings["relative"] = settings["relative"], True
        vars(draft).update(settings, solver=check_solver(settings["solver"]))
        estimator = draft._estimator()
        limits, views = limits_of(draft, estimator.rows), as_views(draft.expected_returns)
        targets = draft.min_return, draft.return_weight, settings.get("max_risk")
        settings = {key: value for key, value in settings.items() if key not in own}
        checked = _Checked(settings, Specification(estimator, limits, views, *targets), own, overridden)
        vars(self).update(_copied(settings), _checked=checked)
        return checked


def specification_of(strategy: Optimizer) -> Specification:
    """Return the strategy's present settings as immutable values. It is a function, to stay out of `help()`."""
    return strategy._current().specification


def _copied(settings: dict[str, Any]) -> dict[str, Any]:
    """Copy the tables among the settings, so that an edit shows as a difference. A user's function stays the same."""
    return {key: value if callable(value) else deepcopy(value) for key, value in settings.items()}


OptimizerT = TypeVar("OptimizerT", bound=type[Optimizer])


def built_in_optimizer(kind: OptimizerT) -> OptimizerT:
    """Make a dataclass's constructor check its settings, and its docstring describe them."""
    construct: Callable[..., None] = vars(checks_keywords(kind))["__init__"]

    @wraps(construct)
    def checked(self: Optimizer, /, **settings: Any) -> None:
        own = own_attributes(type(self), kind, passed_on=settings)
        earlier = {key: value for key, value in vars(self).items() if key in own}
        construct(self, **settings)
        for key in own:  # The constructor gave them the settings' defaults.
            vars(self).pop(key, None)
        vars(self).update(earlier)
        self._adopt({}, own)

    kind._declared_by = kind
    type.__setattr__(kind, "__init__", checked)
    return documents_settings(kind)
