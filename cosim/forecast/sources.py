"""What is known of a series at a step, for a stretch of steps. Nothing else holds truth on the controller's side.

Steps are counted from the run's start. Our sources need no memory, since what they answer follows from the step.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cosim.data.base import Array
from cosim.forecast.climate import Climate, FromPast
from cosim.forecast.fading import Fading
from cosim.forecast.intraday import revise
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
    """From this step on the values are a rough guess: nothing better has been issued or published."""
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

    def last_forecast(self, step: int) -> float:
        """What was known of a step at its own start, asked after that step. NaN if no forecast arrived in it."""
        return float(self.as_revised(step, range(step, step + 1)).values[0])


class Certain(Source):
    """A series that is known for the whole run, such as a timetable."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def as_issued(self, now: int, steps: range) -> Known:
        return Known(self.values[steps.start : steps.stop])


class Generated(Source):
    """A forecast from an error model. Each issue has the day-ahead forecast of one day, and worse ones of later days.

    Args:
        day_ahead: All day-ahead forecasts of the run, end to end.
        calendar: When they come out.
        fading: Makes the forecasts of later days.
        past: Gives the climate into which those fade.
    """

    def __init__(self, day_ahead: Array, calendar: Calendar, fading: Fading, past: FromPast) -> None:
        self.day_ahead, self.calendar, self.fading, self.past = day_ahead, calendar, fading, past
        self._issue, self._values, self._reach = -1, day_ahead.copy(), 0

    def as_issued(self, now: int, steps: range) -> Known:
        issue = self.calendar.latest(now)
        guessed_from = self.calendar.edges[issue + 1]
        if steps.stop <= guessed_from:
            return Known(self.day_ahead[steps.start : steps.stop], guessed_from)
        if issue != self._issue:
            self._issue, self._values, self._reach = issue, self.day_ahead.copy(), guessed_from
        while self._reach < steps.stop:
            self._add_day(self.calendar.covering(self._reach))
        return Known(self._values[steps.start : steps.stop], guessed_from)

    def _add_day(self, day: int) -> None:
        """Extend the present issue by the forecast of a later day."""
        calendar = self.calendar
        day_of_issue = calendar.steps_of(calendar.covering(calendar.release_steps[self._issue]))
        climate = self.past.climate(day_of_issue.start, self.day_ahead[day_of_issue.start : day_of_issue.stop])
        steps = calendar.steps_of(day)
        part = slice(steps.start, steps.stop)
        self._values[part] = self.fading.forecast(day, steps, self.day_ahead[part], day - self._issue, climate)
        self._reach = steps.stop


class Issue(NamedTuple):
    """A series whose values come out one after another, such as one column of a recorded forecast."""

    values: Array
    known_from: Array
    """For each value, the step in which it comes out. It never falls."""

    def reach(self, now: int) -> int:
        """The first step whose value is not yet out."""
        return int(self.known_from.searchsorted(now, side="right"))


def newest(issues: Sequence[Issue], now: int | Array, steps: range) -> Array:
    """For each step, the last value that is out by `now`, which may differ by step. NaN where there is none."""
    part = slice(steps.start, steps.stop)
    if len(issues) == 1:
        return np.where(issues[0].known_from[part] <= now, issues[0].values[part], np.nan)
    values, since = np.full(len(steps), np.nan), np.full(len(steps), -np.inf)
    for issue in issues:
        known_from = issue.known_from[part]
        is_newer = (since <= known_from) & (known_from <= now)
        values[is_newer], since[is_newer] = issue.values[part][is_newer], known_from[is_newer]
    return values


class Recorded(Source):
    """What has come out of a record, and beyond that a forecast from the past alone.

    Args:
        issues: Of a recorded forecast, or a price as it is published. With none, all is forecast from the past.
        past: Makes that forecast.
    """

    def __init__(self, issues: Sequence[Issue], past: FromPast) -> None:
        self.issues, self.past = issues, past
        self._climate = lru_cache(1)(self._fit_climate)

    def as_issued(self, now: int, steps: range) -> Known:
        reach = self._reach(now)
        if steps.stop <= reach:
            return Known(newest(self.issues, now, steps), reach)
        known = newest(self.issues, now, range(now, reach))
        later = self.past.forecast(self._climate(self.past.timeline.clock.day(now)), now, known, steps.stop)
        return Known(np.concatenate([known, later])[steps.start - now :], reach)

    def _fit_climate(self, day: tuple[int, int]) -> Climate:
        midnight, next_midnight = day
        known_then = newest(self.issues, midnight, range(midnight, min(self._reach(midnight), next_midnight)))
        return self.past.climate(midnight, known_then)

    def _reach(self, now: int) -> int:
        return max([now, *(issue.reach(now) for issue in self.issues)])


class Published(Source):
    """A price that takes the place of its forecast once it is out.

    Args:
        forecast: What is known until then.
        at_gates: The price, with the steps from which orders are placed on it.
        in_operation: The same, with those from which it is known at all.
    """

    def __init__(self, forecast: Source, at_gates: Issue, in_operation: Issue) -> None:
        self.forecast, self.at_gates, self.in_operation = forecast, at_gates, in_operation

    def as_issued(self, now: int, steps: range) -> Known:
        return self._replacing(self.at_gates, now, steps)

    def as_revised(self, now: int, steps: range) -> Known:
        return self._replacing(self.in_operation, now, steps)

    def _replacing(self, price: Issue, now: int, steps: range) -> Known:
        reach = price.reach(now)
        published = price.values[steps.start : min(reach, steps.stop)]
        forecast = self.forecast.as_issued(now, steps)
        values = np.concatenate([published, forecast.values[len(published) :]])
        return Known(values, max(forecast.guessed_from, reach))

    def last_forecast(self, step: int) -> float:
        if step < self.in_operation.reach(step):
            return self.in_operation.values.item(step)
        return self.forecast.last_forecast(step)


class Revised(Source):
    """A forecast that is corrected in every step by its last error.

    Args:
        source: The forecast as it is issued.
        last_issued: For each step, the last value that is issued before it.
        truth: What will happen. Only its past is used, and the hours that `errors` declares exact.
        errors: How the forecast errs.
        step_hours: The length of a step.
    """

    def __init__(
        self, source: Source, last_issued: Array, truth: Array, errors: Uncertainty, step_hours: float
    ) -> None:
        self.source, self._last_issued, self._truth = source, last_issued, truth
        self.errors, self.step_hours = errors, step_hours

    def as_issued(self, now: int, steps: range) -> Known:
        return self.source.as_issued(now, steps)

    def as_revised(self, now: int, steps: range) -> Known:
        issued = self.source.as_issued(now, range(now, steps.stop))
        until = int(min(issued.guessed_from, steps.stop))
        first = max(now - 1, 0)  # the last step's error is all that counts of the past
        ahead = np.concatenate([self._last_issued[first:now], issued.values])
        revise(ahead[: until - first], self._truth[first:until], now - first, self.step_hours, self.errors)
        return Known(ahead[steps.start - first :], issued.guessed_from, issued.stale)


class Interrupted(Source):
    """A forecast of which some issues and revisions do not arrive. The last day's that did stands in.

    Args:
        source: The forecast as it is sent.
        calendar: When its issues come out. Even a certain series is sent by it, and so can fail to arrive.
        missing: True in the steps in which nothing arrives. The first issue came before the run, so it always does.
    """

    def __init__(self, source: Source, calendar: Calendar, missing: Sequence[bool]) -> None:
        self.source, self.calendar, self.missing = source, calendar, missing

    def as_issued(self, now: int, steps: range) -> Known:
        """While no issue that bears on the steps is missing, nothing may hint that one will be."""
        calendar = self.calendar
        latest = calendar.latest(now)
        first, last = calendar.covering(steps.start), calendar.covering(steps.stop - 1)
        have_arrived = all(self._stand_in(issue) == issue for issue in range(min(first, latest), latest + 1))
        if have_arrived and not self.missing[now]:
            return self.source.as_issued(now, steps)
        days = [self._repeated(self._stand_in(min(issue, latest)), issue) for issue in range(first, last + 1)]
        values = np.concatenate(days)[steps.start - calendar.edges[first] :][: len(steps)]
        stale = self._stand_in(min(first, latest)) < min(first, latest)
        return Known(values, guessed_from=calendar.edges[latest + 1], stale=stale)

    def _stand_in(self, issue: int) -> int:
        """The last issue up to this one that arrived."""
        while issue and self.missing[self.calendar.release_steps[issue]]:
            issue -= 1
        return issue

    def _repeated(self, arrived: int, wanted: int) -> Array:
        """One issue's day, for the steps of another's."""
        known = self.source.as_issued(self.calendar.release_steps[arrived], self.calendar.steps_of(arrived))
        return np.resize(known.values, len(self.calendar.steps_of(wanted)))

    def as_revised(self, now: int, steps: range) -> Known:
        arrived = self._last_revision(now)
        if arrived is None:
            known = self.as_issued(now, steps)
        else:
            known = self.source.as_revised(arrived, steps)
        return known._replace(stale=bool(self.missing[now]))

    def last_forecast(self, step: int) -> float:
        return np.nan if self.missing[step] else self.source.last_forecast(step)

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
