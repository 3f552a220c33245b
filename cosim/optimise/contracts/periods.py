"""How a window lies in billing periods, and sums that start afresh in each.

A bill depends on a whole period: on what is settled, on the window, and on what lies between and beyond. The state
gives the first, and `Window.expected` the last. A window without that is stretched: the rest of its last period is
taken to be like the window, and the window bears its share of that period's bill.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from cosim.data.calendar import Flags, Periods, Steps
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window

FEW_PERIODS = 3
"""A model for up to so many periods serves any window. One for more, such as a whole year's, serves just its own."""


def run_steps(window: Window) -> slice:
    """Where a window lies in the series of the whole run."""
    return slice(window.start, window.start + window.edges[-1])


def periods_of_slots(window: Window, periods: Periods) -> Steps:
    """A slot belongs to the period in which it begins."""
    return periods.of_each(window.start + window.starts)


def continues(window: Window, periods: Periods) -> Flags:
    """The slots that lie in the same period as the one before."""
    return np.asarray(np.diff(periods_of_slots(window, periods), prepend=-1) == 0)


def closes(window: Window, periods: Periods) -> Flags:
    """The slots with which a period, or the window, ends."""
    return ~np.append(continues(window, periods)[1:], False)


def stretch(window: Window, periods: Periods, period: int) -> float:
    """How many times the window's part of a period stands for all that is left of it."""
    steps, end = periods.steps(period), run_steps(window).stop
    if window.expected is not None or not steps.start < end < steps.stop:
        return 1.0
    first = max(steps.start, window.start)
    return float((steps.stop - first) / (end - first))


def outside(window: Window, periods: Periods, period: int, settled_steps: int) -> Iterator[range]:
    """The steps of a period that are neither settled nor in the window, as far as anything is expected of them."""
    if window.expected is None:
        return
    steps = periods.steps(period)
    before = range(max(steps.start, settled_steps, window.expected.start), min(steps.stop, window.start))
    beyond = range(max(steps.start, run_steps(window).stop), steps.stop)
    yield from filter(None, (before, beyond))


def running_sum(block: Any, frame: Frame, periods: Periods, added: Term) -> Term:
    """A sum that starts afresh in each period. It serves any number of them.

    sum[t] = sum[t-1] + added[t]        within a period
    """
    if not frame.needs(f"{block.name} spans slots", lambda w: bool(continues(w, periods).any())):
        return added
    goes_on = frame.by_slot(lambda w: continues(w, periods))
    block.sum = frame.variable(None, None)
    block.summed = frame.each(lambda t: block.sum[t] == added(t) + (goes_on[t] * block.sum[t - 1] if t else 0))
    return lambda t: block.sum[t]


class Spanned:
    """The periods that a window touches, numbered from 0, for a block that has variables for each.

    Args:
        frame: The frame that the block is built with.
        label: Tells this block's needs apart from those of others.
        periods: All of the run.
        following: How many further periods to include, where something is expected of them.
    """

    def __init__(self, frame: Frame, label: str, periods: Periods, following: int = 0) -> None:
        self.frame, self.periods, self._following = frame, periods, following
        count = 1
        while frame.needs(f"{label} beyond {count} periods", self._exceeds(count)):
            count += 1
        self.numbers = range(count)
        self._members: list[dict[int, Any]]
        """For each slot, the periods in which it may lie, with a parameter or a number that is 1 where it does."""
        if frame.needs(f"{label} in many periods", lambda w: self._of_slots(w)[-1] >= FEW_PERIODS):
            layout = frame.built_for(lambda w: tuple(self._of_slots(w).tolist()))
            self._members = [{layout[t]: 1} if t < len(layout) else {} for t in frame.slots]
        else:
            is_in = [self._is_in(number) for number in self.numbers[:FEW_PERIODS]]
            self._members = [{number: each[t] for number, each in enumerate(is_in)} for t in frame.slots]

    def of_window(self, window: Window) -> range:
        """The run's periods that have a number in this window."""
        first = self.periods.of(window.start)
        following = self._following if window.expected else 0
        return range(first, min(first + self._of_slots(window)[-1] + 1 + following, len(self.periods)))

    def number(self, number: int, read: Callable[[Window, int], float]) -> Any:
        """A parameter, read from a window and the run's period that has this `number`. Zero where none has."""

        def in_window(window: Window) -> float:
            periods = self.of_window(window)
            return read(window, periods[number]) if number < len(periods) else 0.0

        return self.frame.number(in_window)

    def stretch(self, number: int) -> Any:
        """A parameter: by how much the window's sums count in a period's."""
        return self.number(number, lambda w, period: stretch(w, self.periods, period))

    def weight(self, number: int) -> Any:
        """A parameter: the share of a period's bill that the window bears."""
        return self.number(number, lambda w, period: 1 / stretch(w, self.periods, period))

    def total(self, number: int, rate: Term) -> Any:
        """A rate per hour, summed over the window's slots in one period."""
        slots = [t for t in self.frame.slots if number in self._members[t]]
        return sum(self._members[t][number] * self.frame.hours[t] * rate(t) for t in slots)

    def at(self, t: int, by_period: Sequence[Any]) -> Any:
        """Of one value for each period, that which holds in a slot."""
        return sum(is_in * by_period[number] for number, is_in in self._members[t].items())

    def _of_slots(self, window: Window) -> Steps:
        return periods_of_slots(window, self.periods) - self.periods.of(window.start)

    def _exceeds(self, count: int) -> Callable[[Window], bool]:
        return lambda window: len(self.of_window(window)) > count

    def _is_in(self, number: int) -> Any:
        return self.frame.by_slot(lambda window: self._of_slots(window) == number)
