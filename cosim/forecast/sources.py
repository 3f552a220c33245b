"""What is known of a series at a step, for a stretch of steps. Nothing else holds truth on the controller's side.

Steps are counted from the run's start. A source needs no memory, since what it answers follows from the step.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.data.base import Array
from cosim.forecast.intraday import intraday
from cosim.forecast.uncertainty import Uncertainty


@dataclass(frozen=True)
class Calendar:
    """When forecasts and prices come out. Each issue covers the steps up to the next one's, usually a day."""

    edges: Sequence[int]
    """The first step that each issue covers, and then the run's end."""
    release_steps: Sequence[int]
    """The step in which each comes out."""

    def covering(self, step: int) -> int:
        """The issue that covers a step."""
        return bisect_right(self.edges, step) - 1

    def latest(self, now: int) -> int:
        """The last issue that is out by a step."""
        return bisect_right(self.release_steps, now) - 1

    def steps_of(self, issue: int) -> range:
        """The steps that an issue covers."""
        return range(self.edges[issue], self.edges[issue + 1])


class Known(NamedTuple):
    """A source's answer."""

    values: Array
    """One for each step that was asked for."""
    guessed_from: float = np.inf
    """From this step on the values only repeat the latest issue."""
    stale: bool = False
    """Whether the values that it begins with are older than they should be, because an issue did not arrive."""


class Source:
    """One series as controllers may know it. `now` is the present step, and `steps` begin no earlier."""

    def as_issued(self, now: int, steps: range) -> Known:
        """What bids are made on: the forecast as it came out, whatever has been measured since."""
        raise NotImplementedError

    def as_revised(self, now: int, steps: range) -> Known:
        """The best that is known now."""
        return self.as_issued(now, steps)


class Certain(Source):
    """A series that is known for the whole run, such as a timetable."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def as_issued(self, now: int, steps: range) -> Known:
        return Known(self.values[steps.start : steps.stop])


class Issued(Source):
    """A forecast or a price that comes out by a calendar. Later steps repeat the latest issue.

    Args:
        values: All issues of the run, end to end.
        calendar: When they come out.
    """

    def __init__(self, values: Array, calendar: Calendar) -> None:
        self.values, self.calendar = values, calendar
        self._joined: Array = np.empty(0)
        self._joined_for: tuple[int, int, int] | None = None

    def as_issued(self, now: int, steps: range) -> Known:
        calendar = self.calendar
        latest = calendar.latest(now)
        first = calendar.covering(steps.start)
        last = calendar.covering(steps.stop - 1)
        if self._joined_for != (first, last, latest):  # which changes about once a day
            self._joined = np.concatenate([self._values_for(issue, latest) for issue in range(first, last + 1)])
            self._joined_for = first, last, latest
        offset = calendar.edges[first]
        values = self._joined[steps.start - offset : steps.stop - offset]
        stale = self.stand_in(first, latest) < min(first, latest)
        return Known(values, guessed_from=calendar.edges[latest + 1], stale=stale)

    def stand_in(self, issue: int, latest: int) -> int:
        """The issue whose values serve for the steps of another, while `latest` is the last that is out."""
        return min(issue, latest)

    def _values_for(self, issue: int, latest: int) -> Array:
        source = self.calendar.steps_of(self.stand_in(issue, latest))
        return np.resize(self.values[source.start : source.stop], len(self.calendar.steps_of(issue)))


class Revised(Issued):
    """An issued forecast that is corrected in every step by its last error.

    Args:
        values: All issues of the run, end to end.
        calendar: When they come out.
        truth: What will happen. Only its past is used, and the hours that `errors` declares exact.
        errors: How the forecast errs.
        step_hours: The length of a step.
    """

    def __init__(self, values: Array, calendar: Calendar, truth: Array, errors: Uncertainty, step_hours: float) -> None:
        super().__init__(values, calendar)
        self._truth, self.errors, self.step_hours = truth, errors, step_hours

    def as_revised(self, now: int, steps: range) -> Known:
        issued = self.as_issued(now, steps)
        revised_until = int(min(issued.guessed_from, steps.stop))
        if revised_until <= steps.start:
            return issued
        revised = intraday(self._truth, self.values, now, revised_until, self.step_hours, self.errors)
        values = np.concatenate([revised[steps.start - now :], issued.values[revised_until - steps.start :]])
        return issued._replace(values=values)


class Interrupted(Issued):
    """A forecast of which some issues and revisions do not arrive. The last that did stands in.

    Args:
        source: The forecast as it is sent.
        calendar: When its issues come out. Even a certain series is sent by it, and so can fail to arrive.
        missing: True in the steps in which nothing arrives. The first issue came before the run, so it always does.
    """

    def __init__(self, source: Issued | Certain, calendar: Calendar, missing: Sequence[bool]) -> None:
        super().__init__(source.values, calendar)
        self.source, self.missing = source, missing

    def stand_in(self, issue: int, latest: int) -> int:
        issue = min(issue, latest)
        while issue and self.missing[self.calendar.release_steps[issue]]:
            issue -= 1
        return issue

    def as_issued(self, now: int, steps: range) -> Known:
        """While no issue that bears on the steps is missing, nothing may hint that one will be."""
        latest = self.calendar.latest(now)
        first = min(self.calendar.covering(steps.start), latest)
        if all(self.stand_in(issue, latest) == issue for issue in range(first, latest + 1)):
            return self.source.as_issued(now, steps)
        return super().as_issued(now, steps)

    def as_revised(self, now: int, steps: range) -> Known:
        arrived = self._last_revision(now)
        if arrived is None:
            known = self.as_issued(now, steps)
        else:
            known = self.source.as_revised(arrived, steps)
        return known._replace(stale=bool(self.missing[now]))

    def _last_revision(self, now: int) -> int | None:
        """The last step in which one arrived, among those of the present issue."""
        present_issue = self.calendar.steps_of(self.calendar.covering(now))
        for step in reversed(range(present_issue.start, now + 1)):
            if not self.missing[step]:
                return step
        return None


class Limit(Source):
    """A limit that events lower. One that was not announced is seen a step late, and expected to last.

    Args:
        announced: The limit under the announced events alone.
        truth: The limit under all events.
    """

    def __init__(self, announced: Array, truth: Array) -> None:
        self.announced, self._truth = announced, truth

    def as_issued(self, now: int, steps: range) -> Known:
        return Known(self.announced[steps.start : steps.stop])

    def as_revised(self, now: int, steps: range) -> Known:
        known = self.as_issued(now, steps)
        if not now:
            return known
        last_and_present = slice(now - 1, now + 1)
        in_force = self._truth[last_and_present]
        if (in_force < self.announced[last_and_present]).all():
            return Known(np.minimum(known.values, in_force.max()))
        return known
