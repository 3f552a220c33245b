"""Errors that users are meant to read."""

import os
import sysconfig
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """Bad input, found before the run starts."""


class RunError(RuntimeError):
    """A run that started and did not reach its end."""


class Stopped(Exception):
    """Carries an interruption out of mosaik, which would swallow a `KeyboardInterrupt`."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    names = sorted(valid)
    close = get_close_matches(word, names, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names)}"


def describe(error: BaseException) -> str:
    """An exception in one line, with the last line of the user's own code that it passed through."""
    package = Path(__file__).parent
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    foreign = ("<frozen", f"{package}{os.sep}", f"{package.with_name('simulators')}{os.sep}", *libraries)
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(foreign)]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return ": ".join(filter(None, [type(error).__name__, " ".join(str(error).split())])) + where
