"""Errors that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input, found before the run starts."""


class RunError(RuntimeError):
    """A run that started and did not reach its end."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    names = sorted(valid)
    close = get_close_matches(word, names, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names)}"
