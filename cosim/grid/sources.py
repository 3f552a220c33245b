"""Where a network comes from: pandapower's collection, or a file."""

import inspect
import logging
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

from cosim.errors import InputError, suggest
from cosim.grid.matpower import read_matpower
from cosim.grid.pandapower_json import read_json

MAX_BYTES = 200_000_000
_READERS = {".json": read_json, ".m": read_matpower, ".mat": read_matpower}


@contextmanager
def quiet() -> Iterator[None]:
    """pandapower warns of its own deprecations, and of the singular matrices of a flow that diverges."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def version(network: str) -> tuple[int, ...]:
    """Changes when the network's file does."""
    if network.isidentifier():
        return ()
    try:
        status = Path(network).stat()
    except OSError as error:
        raise InputError(f"grid.network: cannot read {network} ({error.strerror}); check the path") from None
    return status.st_size, status.st_mtime_ns


def load(network: str) -> tuple[Any, list[str]]:
    """A pandapower net that the caller may change, and what the user should know about its reading."""
    return deepcopy(_load(network, version(network)))


@lru_cache(maxsize=4)
def _load(network: str, version: tuple[int, ...]) -> tuple[Any, list[str]]:
    try:
        with quiet():
            return _read(Path(network)) if version else (_named(network), [])
    except InputError as error:
        raise InputError(f"grid.network: {network}: {error}") from None
    except Exception as error:  # the loaders raise many kinds
        raise InputError(
            f"grid.network: cannot load {network} ({type(error).__name__}: {error}); "
            "check that it is whole, and that pandapower or MATPOWER opens it"
        ) from None


def _read(path: Path) -> tuple[Any, list[str]]:
    if path.suffix.lower() not in _READERS or not path.is_file():
        raise InputError("not a network file; give pandapower's .json, or MATPOWER's .m or .mat")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"larger than {MAX_BYTES // 10**6} MB; remove its results and profiles")
    return _READERS[path.suffix.lower()](path)


def _named(name: str) -> Any:
    import pandapower.networks

    makers = {
        key: maker
        for key, maker in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if maker.__module__.startswith("pandapower.networks") and _needs_no_arguments(maker)
    }
    if name not in makers:
        raise InputError(f"pandapower has no such network; {suggest(name, makers)}")
    # The Kerber networks draw their cable types from Python's global generator.
    state = random.getstate()
    random.seed(0)
    try:
        return makers[name]()
    finally:
        random.setstate(state)


def _needs_no_arguments(function: Any) -> bool:
    try:
        inspect.signature(function).bind()
    except TypeError:
        return False
    return True
