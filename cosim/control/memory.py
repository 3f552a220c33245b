"""What a controller saves, as JSON and back. Unlike a pickle, reading it runs no code."""

from base64 import b64decode, b64encode
from collections import Counter, deque
from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from random import Random
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from cosim.core.keys import Key

_PLAIN_DTYPES = "biufcU"
"""The kinds of NumPy data that are saved: booleans, numbers and text."""


def pack(value: Any, where: str = "") -> Any:
    """A value as data that JSON can hold. What JSON has no type for becomes `{kind: content}`.

    Args:
        value: Plain data, arrays, dates, paths or random generators, nested in any way.
        where: What to call it in an error. By default, the outermost key under which the fault lies.

    Raises:
        TypeError: For what cannot come back exactly as it is.
    """
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is Key:  # it equals its text
        return str(value)
    if kind is list:
        return [pack(item, where) for item in value]
    if kind in (dict, Counter):
        pairs = [[pack(key), pack(item, where or str(key))] for key, item in value.items()]
        return {kind.__name__: pairs}
    if kind in (tuple, set, frozenset):
        return {kind.__name__: pack(list(value), where)}
    if kind is deque:
        return {"deque": [pack(list(value), where), value.maxlen]}
    if kind is np.ndarray and value.dtype.kind in _PLAIN_DTYPES:
        return {"array": _pack_array(value)}
    if isinstance(value, np.generic) and value.dtype.kind in _PLAIN_DTYPES:
        return {"scalar": _pack_array(value)}
    if kind is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
        return {"generator": value.bit_generator.state}
    if kind is Random:
        return {"random": pack(value.getstate())}
    if kind is datetime:
        zone = getattr(value.tzinfo, "key", None)
        return {"datetime": [value.isoformat(), zone]}
    if kind is date:
        return {"date": str(value)}
    if isinstance(value, Path):
        return {"path": str(value)}
    place = f"`{where}`" if where else "it"
    raise TypeError(f"{place} holds a {kind.__name__}, which is not plain data")


def unpack(packed: Any) -> Any:
    """The value from which `pack` made this."""
    if isinstance(packed, list):
        return [unpack(item) for item in packed]
    if not isinstance(packed, dict):
        return packed
    ((kind, content),) = packed.items()
    return _READERS[kind](content)


def _pack_array(array: Any) -> list[Any]:
    encoded = b64encode(array.tobytes()).decode()
    return [encoded, array.dtype.str, array.shape]


def _array(content: Any) -> Any:
    encoded, dtype, shape = content
    read_only = np.frombuffer(b64decode(encoded), dtype)
    return read_only.reshape(shape).copy()


def _deque(content: Any) -> deque[Any]:
    items, maximum_length = content
    return deque(unpack(items), maximum_length)


def _generator(state: Any) -> np.random.Generator:
    generator = np.random.default_rng()
    generator.bit_generator.state = state
    return generator


def _random(state: Any) -> Random:
    random = Random()
    random.setstate(unpack(state))
    return random


def _datetime(content: Any) -> datetime:
    text, zone = content
    time = datetime.fromisoformat(text)
    if zone:
        return time.astimezone(ZoneInfo(zone))
    return time


_READERS: dict[str, Callable[[Any], Any]] = {
    "dict": lambda pairs: dict(unpack(pairs)),
    "Counter": lambda pairs: Counter(dict(unpack(pairs))),
    "tuple": lambda items: tuple(unpack(items)),
    "set": lambda items: set(unpack(items)),
    "frozenset": lambda items: frozenset(unpack(items)),
    "deque": _deque,
    "array": _array,
    "scalar": lambda content: _array(content)[()],
    "generator": _generator,
    "random": _random,
    "datetime": _datetime,
    "date": date.fromisoformat,
    "path": Path,
}
