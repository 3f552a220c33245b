"""Errors that users are meant to read."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar

_Value = TypeVar("_Value")


class InputError(ValueError):
    """Bad input, found before the run starts. Its message names the place, the fault and a remedy."""


class RunError(RuntimeError):
    """A run that started and did not reach its end. Its message names the folder with the results so far."""


class FallbackWarning(UserWarning):
    """Solves failed during a run, and older plans or the rules stood in for them."""


class FmuWarning(UserWarning):
    """An FMU logged a warning. Only its first is passed on in words."""


class Stopped(Exception):
    """Carries an interruption out of mosaik, which would swallow a `KeyboardInterrupt`."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    names = sorted(valid)
    close = get_close_matches(word, names, n=1) or get_close_matches(word.lower(), names, n=1)
    listed = names if len(names) <= 40 else [*names[:30], f"and {len(names) - 30} more"]
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(listed)}"


class Names(dict[str, _Value]):
    """A mapping whose `KeyError` carries the remedy as a note."""

    def __missing__(self, key: object) -> _Value:
        error = KeyError(key)
        error.add_note(suggest(str(key), self) if self else "there is none yet")
        raise error


def describe(error: BaseException) -> str:
    """An exception in one line, with the last line of the user's own code that it passed through."""
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if _is_users(Path(frame.filename))]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    notes = "".join(f"; {' '.join(note.split())}" for note in getattr(error, "__notes__", ()))
    return ": ".join(filter(None, [type(error).__name__, " ".join(str(error).split())])) + where + notes


def _is_users(file: Path) -> bool:
    package = Path(__file__).parent
    known = (package, package.with_name("simulators"), Path(traceback.__file__).parent)
    return not (
        "site-packages" in file.parts or file.name.startswith("<frozen") or any(map(file.is_relative_to, known))
    )
