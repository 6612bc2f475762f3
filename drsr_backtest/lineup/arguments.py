"""Check the keys of a line-up table against the signature of a user's class or function."""

import inspect
from typing import Any

from drsr_backtest.errors import InputError, suggestion

_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def takes_any_key(target: Any) -> bool:
    """Return whether the signature has `**keywords`, in which case only the callee can judge a key."""
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in inspect.signature(target).parameters.values())


def with_defaults(target: Any, arguments: dict[str, Any], skip: int = 0) -> dict[str, Any]:
    """Check the arguments against the signature, and return them with its defaults filled in.

    The first `skip` parameters of the signature are left out.
    """
    parameters = list(inspect.signature(target).parameters.values())[skip:]
    defaults = {parameter.name: parameter.default for parameter in parameters if parameter.kind in _NAMED}
    for key in () if takes_any_key(target) else arguments:
        if key not in defaults:
            hint = suggestion(key, defaults) if defaults else "This model has no settings: remove it."
            raise InputError(f"Unknown key {key!r}. {hint}")
    for key, default in defaults.items():
        if default is inspect.Parameter.empty and key not in arguments:
            raise InputError(f"The key {key!r} is missing. Add it.")
    return defaults | arguments
