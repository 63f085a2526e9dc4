"""Checks of the options that users pass."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    """Refuse an option that is not among `choices`."""
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"`{name}` must be one of {listed}, but it is {value!r}.")


def check_count(name: str, value: Any, least: int = 1) -> None:
    """Refuse an option that should be a whole number of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")


def check_probability(name: str, value: float) -> None:
    """Refuse an option that should lie strictly between 0 and 1."""
    if not 0 < value < 1:
        raise ValueError(f"`{name}` must lie strictly between 0 and 1, but it is {value}.")


def accepted_by(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the keyword `options` that `function` takes."""
    parameters = inspect.signature(function).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return {name: value for name, value in options.items() if takes_any or name in parameters}
