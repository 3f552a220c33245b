"""The local calendar of a run: its dates and holidays, and its hours, months and years."""

from calendar import isleap, monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator

from cosim.data.base import Array
from cosim.data.clock import DAY_MINUTES, Clock
from cosim.errors import InputError, suggest

Steps = NDArray[np.int64]
Flags = NDArray[np.bool_]
Every = Literal["hour", "month", "year"]
SATURDAY, SUNDAY = 5, 6
"""As `date.weekday` counts."""


def _known_region(code: str) -> str:
    import holidays

    countries = holidays.list_supported_countries()
    country, _, part = code.partition("-")
    if country not in countries:
        raise ValueError(f"'{country}' is not a country's code; write it like DE, or with a state like DE-BY or US-CA")
    if part and part not in countries[country]:
        remedy = suggest(part, countries[country]) if countries[country] else f"write just {country}"
        raise ValueError(f"{country} has no region '{part}'; {remedy}")
    return code


def _as_code(value: object) -> object:
    """YAML reads Norway's code as false."""
    return "NO" if value is False else value


Region = Annotated[str, BeforeValidator(_as_code), AfterValidator(_known_region)]


def dates(clock: Clock) -> list[date]:
    """The run's local days."""
    first = clock.local(0).date()
    return [first + timedelta(days=day) for day in range(clock.days)]


def are_holidays(days: list[date], region: str | None) -> Flags:
    """Whether each day is a public holiday in a region such as `DE-BY`. Without one, none is."""
    if region is None:
        return np.zeros(len(days), dtype=bool)
    import holidays

    country, _, part = region.partition("-")
    known = holidays.country_holidays(country, part or None)
    if days[0].year < known.start_year or days[-1].year > known.end_year:
        raise InputError(
            f"the holidays of {region} are known from {known.start_year} to {known.end_year}; "
            "change `start`, or remove `holidays`"
        )
    return np.array([day in known for day in days])


@dataclass(frozen=True)
class LocalTimes:
    """What the calendar and the clock on the wall show at some moments of a run."""

    month: Steps
    """From 1 to 12."""
    weekday: Steps
    """From 0 for Monday. A holiday counts as a Sunday."""
    is_holiday: Flags
    minute: Steps
    """Since 00:00."""

    @classmethod
    def of(cls, clock: Clock, region: str | None = None, every_minutes: int = 1) -> "LocalTimes":
        """From the run's start on, `every_minutes`. `region` says whose holidays count."""
        days = dates(clock)
        day, minute = np.divmod(clock.local_minutes[::every_minutes], DAY_MINUTES)
        is_holiday = are_holidays(days, region)
        weekday = np.where(is_holiday, SUNDAY, [each.weekday() for each in days])
        month = np.array([each.month for each in days])
        return cls(month[day], weekday[day], is_holiday[day], minute)


@dataclass(frozen=True)
class Periods:
    """A run cut into stretches that are billed or matched each by itself."""

    edges: Steps
    """The first step of each, and then the run's end."""
    shares: Array
    """How much of each lies within the run."""

    def __len__(self) -> int:
        return len(self.shares)

    def of(self, step: int) -> int:
        """The period that holds a step."""
        return int(np.searchsorted(self.edges, step, side="right")) - 1

    def of_each(self, steps: Steps) -> Steps:
        """The same for many steps."""
        return np.searchsorted(self.edges, steps, side="right") - 1

    def steps(self, period: int) -> range:
        """Those of a period that lie within the run."""
        return range(self.edges[period], self.edges[period + 1])

    def sums(self, by_step: Array) -> Array:
        """A series of the whole run, added up in each period."""
        return np.asarray(np.add.reduceat(by_step, self.edges[:-1]))


@lru_cache(maxsize=64)
def periods(clock: Clock, every: Every) -> Periods:
    """The run's hours, calendar months or calendar years. A share counts days."""
    if every == "hour":
        return intervals(clock, 60)
    days = dates(clock)
    firsts = [
        number
        for number, day in enumerate(days)
        if number == 0 or (day.day == 1 and (every == "month" or day.month == 1))
    ]
    if every == "month":
        lengths = [monthrange(days[first].year, days[first].month)[1] for first in firsts]
    else:
        lengths = [365 + isleap(days[first].year) for first in firsts]
    edges = [*firsts, clock.days]
    return Periods(np.array(clock.day_starts)[edges], np.diff(edges) / lengths)


@lru_cache(maxsize=64)
def intervals(clock: Clock, minutes: int) -> Periods:
    """Stretches of so many minutes from the run's start, but at least a step long."""
    edges = np.array([*range(0, clock.steps, max(minutes // clock.step_minutes, 1)), clock.steps])
    return Periods(edges, np.ones(len(edges) - 1))
