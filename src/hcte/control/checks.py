"""Refuses a subclass of `Controller` that would give wrong results, or none."""

import inspect
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, get_type_hints

import numpy as np

from hcte.control.controller import Controller
from hcte.model.errors import InputError

_LEAST_INTERVAL_S = 1e-6
_HOOKS = "__init__", "start", "tick", "links_changed", "routes_changed", "capacities_changed"


def check_class(kind: Any) -> None:
    """Check all that can be told before a run."""
    if not (isinstance(kind, type) and issubclass(kind, Controller)):
        raise InputError(f"controller: expected a subclass of hcte.Controller, not {kind!r}.")
    for hook in (*_HOOKS, "report"):
        _check_hook(kind, hook)
    if not (isinstance(kind.defaults, Mapping) or hasattr(kind.defaults, "model_fields")):
        raise InputError(f"{kind.__name__}.defaults must be a dict of names and values.")
    if kind.message is not None:
        _check_message(kind.__name__, kind.message)
    # A method or a property may yet compute the interval.
    members = (member for base in kind.__mro__ for member in vars(base).values())
    code = (getattr(getattr(member, "fget", member), "__code__", None) for member in members)
    if not any(each and {"interval_s", "setattr"} & set(each.co_names) for each in code):
        check_timing(kind)
        _check_ticks(kind, kind.interval_s)


def check_started(controller: Controller) -> None:
    check_timing(controller)
    _check_ticks(type(controller), controller.interval_s)


def check_timing(controller: Controller | type[Controller]) -> None:
    owner = getattr(controller, "__name__", type(controller).__name__)
    for name, least in (("interval_s", _LEAST_INTERVAL_S), ("idle_until_s", 0), ("settling_s", 0)):
        value = getattr(controller, name)
        if not (isinstance(value, property) or (isinstance(value, Real) and float(value) >= least)):
            raise InputError(
                f"{owner}.{name} must be a number of seconds, at least {least:g}, "
                f"and not {value!r:.60}."
            )


def _check_ticks(kind: type[Controller], interval_s: float) -> None:
    if kind.tick is not Controller.tick and interval_s == math.inf:
        raise InputError(
            f"{kind.__name__} has a `tick` but no `interval_s`, so it would never be called. "
            "Set the seconds between ticks, like `interval_s = 0.5`."
        )


def _check_hook(kind: type[Controller], hook: str) -> None:
    method = getattr(kind, hook)
    arguments = list(inspect.signature(getattr(Controller, hook)).parameters)
    try:
        inspect.signature(method).bind(*arguments)
        is_plain = not (inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method))
    except TypeError:
        is_plain = False
    if not is_plain:
        raise InputError(
            f"{kind.__name__}.{hook} must be a plain method, without `async` or `yield`: "
            f"def {hook}({', '.join(arguments)})."
        )


def _check_message(owner: str, message: Any) -> None:
    fields = getattr(message, "_fields", ())
    if not (isinstance(message, type) and fields):
        raise InputError(f"{owner}.message must be a NamedTuple class, not {message!r:.60}.")
    hints = get_type_hints(message)
    for field in fields:
        if not (field in hints and _is_number(hints[field])):
            raise InputError(
                f"{owner}.message: the field `{field}` of {message.__name__} must be annotated as "
                "int, float or bool. A message holds a fixed set of numbers."
            )


def _is_number(hint: Any) -> bool:
    try:
        return np.dtype(hint).kind in "biuf"
    except TypeError:
        return False
