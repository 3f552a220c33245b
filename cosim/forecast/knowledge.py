"""All from which the source of one series is made. The engine fills it in, and the forecaster asks the source."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np

from cosim.data.base import Array
from cosim.forecast.climate import FromPast, Timeline
from cosim.forecast.fading import Fading
from cosim.forecast.sources import (
    Calendar,
    Certain,
    Generated,
    Issue,
    Limit,
    Published,
    Recorded,
    Revised,
    Source,
    newest,
)
from cosim.forecast.uncertainty import Uncertainty


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Knowledge:
    """One series, and what can be known of it when. Arrays have a value for each step of the run."""

    truth: Array
    day_ahead: Array
    """What is known of each step when its bid is due."""
    errors: Uncertainty | None = None
    """None for a recorded forecast that serves intraday as it stands."""
    column: str | None = None
    """Where its day-ahead forecast is recorded."""
    usual: float | None = None
    """For a limit that events lower, its value without them. Its forecast then has the announced events only."""
    certain: bool = False
    """Whether `day_ahead` is known from the run's start, and is never revised."""
    issues: tuple[Issue, ...] | None = None
    """What comes out of it, beyond which it is forecast from the past. None for a generated forecast."""
    published: tuple[Array, Array] | None = None
    """For a price that is published, the steps from which the truth is known at gates, and at all."""
    is_revised: bool = False
    """Whether its forecast is corrected by the last error."""
    expected: Array | None = None
    """Its mean, where the truth is drawn at random."""
    past: Array = field(default_factory=_nothing)
    """The truth before the run, with NaN in its gaps."""
    past_day_ahead: Array = field(default_factory=_nothing)
    """The same for `day_ahead`. It is as long as `past`."""
    past_latest: Array = field(default_factory=_nothing)
    """The same for the last forecast that was issued of each step."""
    told_errors: Uncertainty | None = None
    """What controllers are told in place of `errors`, where those are not the whole error at the time of bidding."""
    forecaster: tuple[str, dict[str, Any], str] | None = None
    """The name and the options of a user's own forecaster, and the scenario's key that names it."""
    follows_day_ahead: bool = False
    """Whether it is a price that is expected to equal the day-ahead price until it is published."""
    is_weather: bool = False
    bounds: tuple[float, float] = (-np.inf, np.inf)
    draws: tuple[int, str] = (0, "")
    """The run's seed and the series' path, from which errors are drawn."""

    def source(self, timeline: Timeline, calendar: Calendar, predicted: Source | None = None) -> Source:
        """A new source of it, for a run whose bids are due by `calendar`. `predicted` replaces its own forecast."""
        if self.usual is not None:
            return Limit(self.day_ahead, self.truth)
        source = predicted or self._forecast(timeline, calendar)
        if self.published is None:
            return source
        at_gates, in_operation = self.published
        return Published(source, Issue(self.truth, at_gates), Issue(self.truth, in_operation))

    def _forecast(self, timeline: Timeline, calendar: Calendar) -> Source:
        if self.certain:
            return Certain(self.day_ahead)
        hours = timeline.clock.hours
        source: Source
        if self.issues is None:
            assert self.errors is not None
            forecast_of = self.truth if self.expected is None else self.expected
            past = FromPast(timeline, self.past, forecast_of, self.is_weather, self.bounds)
            source = Generated(self.day_ahead, calendar, Fading(self.errors, *self.draws, hours), past)
        else:
            source = Recorded(self.issues, FromPast(timeline, self.past, self.truth, self.is_weather, self.bounds))
        if not (self.is_revised and self.errors):
            return source
        return Revised(source, self._last_issued(), self.truth, self.errors, hours)

    def _last_issued(self) -> Array:
        steps = len(self.truth)
        latest = newest(self.issues or (), np.arange(steps, dtype=float), range(steps))
        return np.where(np.isnan(latest), self.day_ahead, latest)

    def as_data(self) -> dict[str, Any]:
        """As dictionaries, lists, numbers and arrays, which can be sent to another process."""
        data = {each.name: getattr(self, each.name) for each in fields(self)}
        data["errors"] = self.errors and asdict(self.errors)
        del data["told_errors"]
        data["issues"] = self.issues and [list(issue) for issue in self.issues]
        return data

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """What `as_data` was called on. Arrays may have become lists."""
        built = dict(data)
        for name in ("truth", "day_ahead", "expected", "past", "past_day_ahead", "past_latest"):
            if data[name] is not None:
                built[name] = np.asarray(data[name], dtype=float)
        built["errors"] = data["errors"] and Uncertainty(**data["errors"])
        built["issues"] = data["issues"] and tuple(Issue(*map(np.asarray, issue)) for issue in data["issues"])
        built["published"] = data["published"] and tuple(map(np.asarray, data["published"]))
        return cls(**built)
