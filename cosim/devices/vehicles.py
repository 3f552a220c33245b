"""Vehicles that come to be served, drawn at random or replayed from a log."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from cosim.data.base import Amount, Array, Count, Positive, stream
from cosim.data.clock import Clock
from cosim.data.idle import Idle
from cosim.data.profiles import Findings, Profile, Reader, Record, Track
from cosim.data.series import Series
from cosim.data.sessions import ChargingLog, Log, days_before_run, read_arrivals
from cosim.devices.abilities import Needs
from cosim.devices.base import Demand
from cosim.devices.loads import ElectricDemand, HydrogenDemand
from cosim.devices.mirrored_arrivals import mirrored_times
from cosim.devices.queues import Service, unlimited_demand
from cosim.errors import InputError

MOST_ARRIVALS = 20_000_000
"""Expected at one queue over a run. More are refused, since each is simulated."""
_SCATTER_DAYS = 7


class Vehicles(Demand):
    """A queue. Only what a vehicle lacks when it leaves, or can no longer get when the run ends, is unserved."""

    simulator = "vehicles"
    series_field = "arrivals_per_h"
    truth_fields = ("sessions",)
    truth_parameters = ("patience_minutes", "need_spread", "need_kwh", "need_kg")
    arrivals_per_h: Series | None = None
    """The rate of Poisson arrivals."""
    sessions: ChargingLog | None = None
    """In place of `arrivals_per_h`: a log to replay. A vehicle keeps its point until its logged departure."""
    patience_minutes: Positive = 20
    """How long a vehicle waits for a free point, and then again for a stalled supply."""
    need_spread: Amount = 0.3
    """The standard deviation of a vehicle's need, over its mean."""

    @property
    def service(self) -> Service:
        """Its points, their rate and its customers' patience."""
        raise NotImplementedError

    @property
    def _need(self) -> float:
        return getattr(self, f"need_{self.unit}") or 0.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        drawn = self.arrivals_per_h is not None
        if drawn == (self.sessions is not None) or drawn != bool(self._need):
            raise ValueError(f"give either `arrivals_per_h` and `need_{self.unit}`, or `sessions`")
        return self

    def idle_settings(self) -> Iterator[Idle]:
        if self.sessions:
            yield Idle(["need_spread"], "the log gives each vehicle's need", "use `arrivals_per_h`")

    def need(self, name: str) -> Needs:
        return replace(super().need(name), peak_per_h=self.service.points * self.service.rate)

    def main_profile(self, reader: Reader) -> Profile:
        """The demand that the arrivals would make under unlimited supply. No forecast knows which vehicles come."""
        service, clock = self.service, reader.clock
        capacity = service.points * service.rate
        if self.sessions:
            reader.arrivals = self._replay(self.sessions, reader)
            demand = unlimited_demand(service, reader.arrivals, clock.steps, clock.hours)
            record = Record(Track(demand, self._logged_past(self.sessions, reader)))
            return Profile("sessions", demand, None, 0, capacity, foreseeable=False, record=record)

        rates = reader.profile("arrivals_per_h", self.arrivals_per_h or 0, 0)
        reader.arrivals = self._draw(rates.truth, reader)
        demand = unlimited_demand(service, reader.arrivals, clock.steps, clock.hours)
        mean = rates.converted(lambda per_h: np.minimum(per_h * self._need, capacity), 0, capacity)
        drawn = mean.with_tracks(lambda track: replace(track, run=demand), lambda track: track, 0, capacity)
        return replace(drawn, expected=mean.truth, scatter=self._scatter(rates.truth, mean.truth, clock))

    def _scatter(self, per_h: Array, mean_demand: Array, clock: Clock) -> float:
        """How far demand strays from its mean, measured on other draws than the run's, on the first day with any."""
        day = slice(*clock.day(int((mean_demand > 0).argmax())))
        per_h, mean_demand = (np.tile(each[day], _SCATTER_DAYS) for each in (per_h, mean_demand))
        if not mean_demand.any():
            return 0.0
        arrivals = self.draw_arrivals(per_h, clock.hours, stream(0, "scatter"))
        demand = unlimited_demand(self.service, arrivals, len(per_h), clock.hours)
        return float(np.sqrt(np.mean((demand - mean_demand) ** 2)) / mean_demand.mean())

    def _logged_past(self, log: Log, reader: Reader) -> Array:
        """The demand of the visits before the run."""
        days = days_before_run(log, reader.clock)
        if not days:
            reader.note("sessions", "the log has no visit before the run, so none is expected on its first day")
            return np.empty(0)
        clock = reader.clock.before(days)
        earlier = log.model_copy(update={"from_date": log.from_date and log.from_date - timedelta(days=days)})
        arrivals = self._replay(earlier, replace(reader, clock=clock, findings=Findings()))
        return unlimited_demand(self.service, arrivals, clock.steps, clock.hours)

    def _draw(self, per_h: Array, reader: Reader) -> list[list[float]]:
        hours = reader.clock.hours
        if per_h.sum() * hours > MOST_ARRIVALS:
            with reader.about("arrivals_per_h"):
                raise InputError(f"more than {MOST_ARRIVALS:,} vehicles would come; lower it, or use a load")
        name = reader.path.removeprefix("sites.").replace(".devices.", ".", 1)
        arrivals = self.draw_arrivals(per_h, hours, stream(reader.seed, "arrivals", name))
        if not reader.mirrored:
            return arrivals
        random = stream(reader.seed, "mirrored arrivals", name)
        twin_times = np.array([time for time, *_ in arrivals]) / hours
        times = mirrored_times(twin_times, per_h * hours, reader.clock.day_starts, random)
        return [[time * hours, self._draw_need(random), 0.0] for time in times.tolist()]

    def _draw_need(self, random: np.random.Generator) -> float:
        sigma = math.sqrt(math.log1p(self.need_spread**2))
        mu = -(sigma**2) / 2  # so that the factors on the need average 1
        return self._need * random.lognormal(mu, sigma)

    def _replay(self, log: Log, reader: Reader) -> list[list[float]]:
        with reader.about("sessions"):
            visits = read_arrivals(log, reader.clock, "kg" if self.unit == "kg" else "kWh")
        reader.note("sessions", *visits.notices)
        deliverable = (visits.departure_h - visits.arrival_h) * self.service.rate
        hasty = np.count_nonzero(visits.amount > deliverable + 1e-6)
        if hasty:
            reader.note("sessions", f"{hasty} visits need more than a point gives in their stay; the rest is unserved")
        departures = np.where(np.isfinite(visits.departure_h), visits.departure_h, 0)
        return list(np.column_stack([visits.arrival_h, visits.amount, departures]).tolist())

    def draw_arrivals(self, per_h: Array, hours: float, random: np.random.Generator) -> list[list[float]]:
        """Poisson arrival times with log-normal needs, drawn step by step so that later rates change nothing.

        Args:
            per_h: The rate of arrivals in each step.
            hours: The length of a step.
            random: The stream to draw from.

        Returns:
            `Arrivals`, none of which has a fixed departure.
        """
        arrivals = []
        for step, expected in enumerate((per_h * hours).tolist()):
            count = random.poisson(expected)
            if not count:
                continue
            for share_of_step in sorted(random.random(count).tolist()):
                arrivals.append([(step + share_of_step) * hours, self._draw_need(random), 0.0])
        return arrivals

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        counts = {f"vehicle_{key}": int(columns[key].sum()) for key in ("arrivals", "turned_away", "left_short")}
        return super().figures(columns, hours) | counts


class ElectricVehicles(Vehicles, ElectricDemand):
    """Electric vehicles that queue for chargers."""

    type: Literal["electric_vehicles"]
    chargers: Count
    """How many can charge at once."""
    charger_kw: Positive
    """The power of each charger."""
    need_kwh: Positive | None = None
    """A vehicle's mean need, with `arrivals_per_h`."""

    @property
    def service(self) -> Service:
        return Service(self.chargers, self.charger_kw, self.patience_minutes / 60)


class HydrogenVehicles(Vehicles, HydrogenDemand):
    """Hydrogen vehicles that queue for dispensers."""

    type: Literal["hydrogen_vehicles"]
    dispensers: Count
    """How many can refuel at once."""
    dispenser_kg_per_h: Positive
    """The flow of each dispenser."""
    need_kg: Positive | None = None
    """A vehicle's mean need, with `arrivals_per_h`."""

    @property
    def service(self) -> Service:
        return Service(self.dispensers, self.dispenser_kg_per_h, self.patience_minutes / 60)
