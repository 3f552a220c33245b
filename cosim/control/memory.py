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


def pack(value: Any, where: str = "") -> Any:
    """Raises `TypeError`, naming the place, for what cannot come back exactly as it is."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is Key:  # it equals its text
        return str(value)
    if kind is list:
        return [pack(item, where) for item in value]
    if kind in (dict, Counter):
        return {kind.__name__: [[pack(key), pack(item, where or str(key))] for key, item in value.items()]}
    if kind in (tuple, set, frozenset):
        return {kind.__name__: pack(list(value), where)}
    if kind is deque:
        return {"deque": [pack(list(value), where), value.maxlen]}
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufcU":
        content = [b64encode(value.tobytes()).decode(), value.dtype.str, value.shape]
        return {"array" if kind is np.ndarray else "scalar": content}
    if kind is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
        return {"generator": value.bit_generator.state}
    if kind is Random:
        return {"random": pack(value.getstate())}
    if kind is datetime:
        return {"datetime": [value.isoformat(), getattr(value.tzinfo, "key", None)]}
    if kind is date or isinstance(value, Path):
        return {"date" if kind is date else "path": str(value)}
    raise TypeError(f"{f'`{where}`' if where else 'it'} holds a {kind.__name__}, which is not plain data")


def unpack(packed: Any) -> Any:
    if isinstance(packed, list):
        return [unpack(item) for item in packed]
    if not isinstance(packed, dict):
        return packed
    ((kind, content),) = packed.items()
    return _READERS[kind](content)


def _array(content: Any) -> Any:
    return np.frombuffer(b64decode(content[0]), content[1]).reshape(content[2]).copy()


def _generator(state: Any) -> np.random.Generator:
    generator = np.random.default_rng()
    generator.bit_generator.state = state
    return generator


def _random(state: Any) -> Random:
    random = Random()
    random.setstate(unpack(state))
    return random


def _datetime(content: Any) -> datetime:
    time = datetime.fromisoformat(content[0])
    return time.astimezone(ZoneInfo(content[1])) if content[1] else time


_READERS: dict[str, Callable[[Any], Any]] = {
    "dict": lambda pairs: dict(unpack(pairs)),
    "Counter": lambda pairs: Counter(dict(unpack(pairs))),
    "tuple": lambda items: tuple(unpack(items)),
    "set": lambda items: set(unpack(items)),
    "frozenset": lambda items: frozenset(unpack(items)),
    "deque": lambda content: deque(unpack(content[0]), content[1]),
    "array": _array,
    "scalar": lambda content: _array(content)[()],
    "generator": _generator,
    "random": _random,
    "datetime": _datetime,
    "date": date.fromisoformat,
    "path": Path,
}
