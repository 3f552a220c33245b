"""Checks what a controller returns, before the plant sees it. A `ValueError` says what is wrong."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from cosim.data.base import Array
from cosim.errors import suggest


def numbers(answer: Any, known: Collection[str] | None, what: str) -> dict[str, float]:
    """Finite numbers by name. `what` is the kind of name that is `known`."""
    result = {}
    for name, value in _mapping(answer, known, what).items():
        try:
            number = value if type(value) is float else math.nan if isinstance(value, str) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f"{_shown(value)} for '{name}'; give a finite number")
        result[name] = number
    return result


def positions(answer: Any, accounts: Collection[str], periods: int) -> dict[str, Array]:
    """A finite position for every account and market period."""
    given = _mapping(answer, accounts, "account")
    for account in accounts:
        if account not in given:
            raise ValueError(f"no positions for '{account}'; bid for every account")
    expected = f"the day has {periods} market periods"
    return {account: _by_period(given[account], account, periods, "positions", expected) for account in accounts}


def orders(answer: Any, names: Collection[str], periods: int) -> dict[str, Array]:
    """A finite value for every order and period of a gate. Nothing is ordered under a name that is left out."""
    given = {name: np.zeros(periods) for name in names} | dict(_mapping(answer, names, "order"))
    expected = f"the gate has {periods} periods"
    return {name: _by_period(values, name, periods, "values", expected) for name, values in given.items()}


def _by_period(answer: Any, name: str, periods: int, what: str, expected: str) -> Array:
    try:
        values = np.array(answer, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{_shown(answer)} for '{name}'; give a sequence of numbers") from None
    if values.shape != (periods,):
        got = f"{len(values)} {what}" if values.ndim == 1 else f"an array of shape {values.shape}"
        raise ValueError(f"{got} for '{name}', but {expected}; give one for each")
    if not np.isfinite(values).all():
        period = np.isfinite(values).argmin()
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
    text = str(value).replace("nan", "NaN") if isinstance(value, float) else " ".join(repr(value).split())
    return text if len(text) <= 40 else f"a {type(value).__name__}"
