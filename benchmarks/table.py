"""The lines of the result table."""

from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

TIMES, PERCENT, SECONDS = "{:.3g} times", "{:+.2f}%", "{:.3g} s"


class Row(NamedTuple):
    measure: str
    result: str


def with_range(values: Iterable[float], form: str) -> str:
    """The median of several measurements, and the least and the most."""
    ordered = sorted(values)
    return f"{form.format(median(ordered))} ({ordered[0]:.3g} to {ordered[-1]:.3g})"
