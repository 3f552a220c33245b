"""Forecasts from the past alone: what is usual at that time, and what persists of the latest departure from it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from cosim.data.base import Array
from cosim.data.clock import DAY_MINUTES, Clock

MEMORY_DAYS = 56
HALF_LIFE_DAYS = 28
"""A day that is so much older counts half as much."""
DAY_TO_DAY = 0.6
"""The share of a day's mean anomaly that lasts into the next."""
HOUR_TO_HOUR = 0.9
"""The same for a single step's anomaly, until the past tells better."""
_PRIOR_DAYS = 1
"""A kind of day is taken to be like any other, with the weight of so many days."""
_KINDS_OF_DAY = np.array([0, 0, 0, 0, 0, 1, 2])
"""By weekday: working days, Saturday and Sunday."""
Index = NDArray[np.intp]


class Timeline:
    """Where each step lies in the local day and week. Steps before the run are negative."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.day_steps = DAY_MINUTES // clock.step_minutes

    def place(self, steps: range) -> tuple[Index, Index]:
        """Each step's kind of day, and its number within the day by the local clock."""
        offset, kinds, times = self._places
        part = slice(steps.start + offset, steps.stop + offset)
        return kinds[part], times[part]

    @cached_property
    def _places(self) -> tuple[int, Index, Index]:
        whole = self.clock.reaching_back(MEMORY_DAYS + 1)
        days, minutes = np.divmod(whole.local_minutes[:: whole.step_minutes], DAY_MINUTES)
        weekdays = (whole.local(0).weekday() + days) % 7
        return whole.steps - self.clock.steps, _KINDS_OF_DAY[weekdays], minutes // whole.step_minutes


@dataclass(frozen=True, eq=False)
class Climate:
    """What is usual for one series, by kind of day and time of day."""

    timeline: Timeline
    table: Array
    variance: float
    """Of the series around what is usual."""
    step_to_step: float
    """The correlation between the anomalies of successive steps."""

    def usual(self, steps: range) -> Array:
        """A value for each of these steps."""
        return np.asarray(self.table[self.timeline.place(steps)])

    def continued(self, recent: Array, steps: range, in_proportion: bool) -> Array:
        """The forecast of some `steps`, given the `recent` values that end just before them.

        Args:
            recent: Up to a day of them, with NaN for any that is unknown.
            steps: What to forecast.
            in_proportion: Whether anomalies grow with the usual value, as those of PV do. Else they add to it.
        """
        usual = self.usual(steps)
        is_known = np.isfinite(recent)
        usual_then = self.usual(range(steps.start - len(recent), steps.start))[is_known]
        spread, spread_then = np.ones(len(usual)), np.ones(len(usual_then))
        if in_proportion:
            spread, spread_then = np.abs(usual), np.abs(usual_then)
        if not spread_then.any():
            return usual

        anomalies = recent[is_known] - usual_then
        share_of_day = len(anomalies) / self.timeline.day_steps
        lasting = DAY_TO_DAY * share_of_day * anomalies.sum() / spread_then.sum()
        passing = 0.0
        if is_known[-1]:  # at dawn, a small anomaly must not pass for a large share
            passing = (anomalies[-1] - lasting * spread_then[-1]) / max(spread_then[-1], spread_then.mean())
        lead = np.arange(1, len(steps) + 1)
        persisting = lasting * DAY_TO_DAY ** (lead / self.timeline.day_steps) + passing * self.step_to_step**lead
        return np.asarray(usual + spread * persisting)


def fit_climate(timeline: Timeline, values: Array, end: int, weekly: bool) -> Climate:
    """The climate of some values. Without any, it is zero.

    Args:
        timeline: The run's.
        values: By step, with NaN for any that is unknown. At most `MEMORY_DAYS` of them count.
        end: The step after their last.
        weekly: Whether weekends may differ from working days, which they do not for the weather.
    """
    day_steps = timeline.day_steps
    values = values[-MEMORY_DAYS * day_steps :]
    is_known = np.isfinite(values)
    table = np.zeros((_KINDS_OF_DAY.max() + 1, day_steps))
    prior_correlation = HOUR_TO_HOUR**timeline.clock.hours
    if not is_known.any():
        return Climate(timeline, table, 0.0, prior_correlation)

    age_days = np.arange(len(values))[::-1] / day_steps
    weights = is_known * 0.5 ** (age_days / HALF_LIFE_DAYS)
    places = timeline.place(range(end - len(values), end))
    sums, totals = np.zeros(table.shape), np.zeros(table.shape)
    np.add.at(sums, places, weights * np.nan_to_num(values))
    np.add.at(totals, places, weights)
    any_day = np.full(day_steps, sums.sum() / totals.sum())
    np.divide(sums.sum(axis=0), totals.sum(axis=0), out=any_day, where=totals.any(axis=0))
    table[:] = any_day
    if weekly:
        table = (sums + _PRIOR_DAYS * any_day) / (totals + _PRIOR_DAYS)

    # One day is its own climate, so the variation within days stands in until there are more.
    anomalies = np.nan_to_num(values - table[places])
    prior_squares = day_steps * np.nanvar(values)
    squares = anomalies @ anomalies + prior_squares
    variance = squares / max(is_known.sum(), day_steps)
    products = anomalies[1:] @ anomalies[:-1] + prior_correlation * prior_squares
    correlation = np.clip(products / squares, 0, 1) if squares else prior_correlation
    return Climate(timeline, table, float(variance), float(correlation))


class FromPast:
    """The climate of one series as it is learnt, which is anew at each midnight.

    Args:
        timeline: The run's.
        past: The series before the run, with NaN in its gaps.
        measured: The series during the run. Only its past is used.
        is_weather: Weather knows no weekends.
        bounds: The lowest and the highest value that the series can take.
    """

    def __init__(
        self, timeline: Timeline, past: Array, measured: Array, is_weather: bool, bounds: tuple[float, float]
    ) -> None:
        self.timeline, self.is_weather, self.bounds = timeline, is_weather, bounds
        self._values = np.concatenate([past, measured], dtype=float)
        self._offset = len(past)
        self._fitted: tuple[int, Climate] | None = None
        self._continued = lru_cache(1)(self._continue)
        """A published price is continued from the same values all day."""

    def climate(self, midnight: int, known_then: Array) -> Climate:
        """As it is fitted at a midnight, on the past and on what is `known_then` of the day that begins."""
        if self._fitted is None or self._fitted[0] != midnight:
            values = self._until(midnight, known_then, MEMORY_DAYS * self.timeline.day_steps)
            self._fitted = midnight, fit_climate(self.timeline, values, midnight + len(known_then), not self.is_weather)
        return self._fitted[1]

    def forecast(self, climate: Climate, now: int, known: Array, end: int) -> Array:
        """Of the steps before `end` that follow those which are `known` from `now` on."""
        recent = self._until(now, known, self.timeline.day_steps)
        return self._continued(climate, recent.tobytes(), range(now + len(known), end))

    def _continue(self, climate: Climate, recent: bytes, steps: range) -> Array:
        forecast = climate.continued(np.frombuffer(recent), steps, in_proportion=self.bounds[0] == 0)
        bounded: Array = forecast.clip(*self.bounds)
        bounded.flags.writeable = False  # since it is kept
        return bounded

    def _until(self, now: int, known: Array, count: int) -> Array:
        """The last `count` values of the past and of what is `known` from `now` on."""
        index = self._offset + now
        return np.concatenate([self._values[max(index - count, 0) : index], known])[-count:]
