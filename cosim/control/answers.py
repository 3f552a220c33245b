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
    given, result = _mapping(answer, accounts, "account"), {}
    for account in accounts:
        if account not in given:
            raise ValueError(f"no positions for '{account}'; bid for every account")
        try:
            result[account] = kw = np.array(given[account], dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"{_shown(given[account])} for '{account}'; give a sequence of numbers") from None
        if kw.shape != (periods,):
            got = f"{len(kw)} positions" if kw.ndim == 1 else f"an array of shape {kw.shape}"
            raise ValueError(f"{got} for '{account}', but the day has {periods} market periods; give one for each")
        if not (finite := np.isfinite(kw)).all():
            raise ValueError(f"{_shown(kw[finite.argmin()])} for '{account}' in period {finite.argmin()}; give numbers")
    return result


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
