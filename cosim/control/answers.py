"""Checks what a controller returns, before the plant sees it. A `ValueError` says what is wrong."""

import math
from collections.abc import Collection, Mapping, Sized
from typing import Any

import numpy as np

from cosim.data.base import Array
from cosim.errors import suggest


def numbers(answer: Any, known: Collection[str] | None, what: str) -> dict[str, float]:
    """An answer as finite numbers by name.

    Args:
        answer: What was returned.
        known: The names that it may use; None for any.
        what: What messages call such a name, as in "setpoint".
    """
    checked = {}
    for name, value in _mapping(answer, known, what).items():
        number = _as_float(value)
        if not math.isfinite(number):
            raise ValueError(f"{_shown(value)} for '{name}'; give a finite number")
        checked[name] = number
    return checked


def positions(answer: Any, accounts: Collection[str], periods: int) -> dict[str, Array]:
    """What `bid` returned, as a finite position in kW for each of the `accounts` and of so many market `periods`."""
    given = _mapping(answer, accounts, "account")
    for account in accounts:
        if account not in given:
            raise ValueError(f"no positions for '{account}'; bid for every account")
    expected = f"the day has {periods} market periods"
    return {account: _by_period(given[account], account, periods, "positions", expected) for account in accounts}


def orders(answer: Any, names: Collection[str], periods: int) -> dict[str, Array]:
    """What `order` returned, as a finite value for each of a gate's `names` and `periods`. One left out is zero."""
    given = {name: np.zeros(periods) for name in names}
    given.update(_mapping(answer, names, "order"))
    expected = f"the gate has {periods} periods"
    return {name: _by_period(values, name, periods, "values", expected) for name, values in given.items()}


def courses(answer: Any, known: Collection[str]) -> dict[str, Array]:
    """What `planned_course` returned, as finite numbers of any length."""
    given = _mapping(answer, known, "store")
    lengths = {name: len(values) if isinstance(values, Sized) else 0 for name, values in given.items()}
    return {name: _by_period(given[name], name, lengths[name], "values", "it goes by step") for name in given}


def _as_float(value: Any) -> float:
    """NaN for what is no number, even if it is the text of one."""
    if isinstance(value, str):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _by_period(answer: Any, name: str, periods: int, what: str, expected: str) -> Array:
    try:
        values = np.array(answer, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{_shown(answer)} for '{name}'; give a sequence of numbers") from None
    if values.ndim != 1:
        raise ValueError(f"an array of shape {values.shape} for '{name}', but {expected}; give one for each")
    if len(values) != periods:
        raise ValueError(f"{len(values)} {what} for '{name}', but {expected}; give one for each")
    is_finite = np.isfinite(values)
    if not is_finite.all():
        period = is_finite.argmin()
        raise ValueError(f"{_shown(values[period])} for '{name}' in period {period}; give numbers")
    return values


def _mapping(answer: Any, known: Collection[str] | None, what: str) -> Mapping[str, Any]:
    if not isinstance(answer, Mapping):
        raise ValueError(f"{_shown(answer)}; return a mapping by {what}")
    for name in answer:
        if not isinstance(name, str):
            raise ValueError(f"the key {_shown(name)}; name each {what} by a string")
        if known is not None and name not in known:
            raise ValueError(f"'{name}', which is not a known {what}; {suggest(name, known)}")
    return answer


def _shown(value: Any) -> str:
    """A value as a message quotes it: on one line, or only by its type if it is long."""
    if isinstance(value, float):
        return str(value).replace("nan", "NaN")
    text = " ".join(repr(value).split())
    if len(text) > 40:
        return f"a {type(value).__name__}"
    return text
