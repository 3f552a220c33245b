"""Parked vehicles that may give power back (V2G)."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from cosim.data.base import Amount, Count, Share
from cosim.data.idle import Idle
from cosim.devices.base import check_order
from cosim.devices.battery import Cells
from cosim.devices.profiles import Profile, Reader
from cosim.devices.step import TINY, Now, Row, Span
from cosim.errors import InputError


def _time_of_day(text: str) -> str:
    try:
        return f"{datetime.strptime(text, '%H:%M'):%H:%M}"
    except ValueError:
        raise ValueError(f"'{text}' is not a time of day; write it like '08:30'") from None


TimeOfDay = Annotated[str, AfterValidator(_time_of_day)]


class ParkedVehicles(Cells):
    """Like vehicles that park at the same times every day. Ratings are per vehicle; setpoint and level, for all."""

    simulator = "vehicles"
    type: Literal["parked_vehicles"]
    count: Count = 1
    """How many vehicles park."""
    arrival: TimeOfDay
    """The local time at which they plug in."""
    departure: TimeOfDay
    """The local time at which they leave; before `arrival` for a stay overnight."""
    arrival_soc: Share
    """Their state of charge when they plug in."""
    departure_soc: Share
    """The least state of charge that they need when they leave."""
    subsidy_per_kwh: Amount = 0
    """Paid to the owners on the energy taken out of their batteries."""
    allow_discharge: bool = True
    """False leaves only the timing of their charging to the controller."""
    unserved_per_kwh: Amount | None = None
    """Paid on the charge that they lack when they leave; by default the market's."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        check_order(min_soc=self.min_soc, arrival_soc=self.arrival_soc, max_soc=self.max_soc)
        check_order(min_soc=self.min_soc, departure_soc=self.departure_soc, max_soc=self.max_soc)
        if not 0 < self._stay <= timedelta(hours=23).total_seconds():
            raise ValueError("`departure` must be after `arrival`, and at least an hour before the next one")
        return self

    def idle_settings(self) -> Iterator[Idle]:
        if not (self.allow_discharge and self.discharge_kw):
            keys = ["subsidy_per_kwh", "discharge_efficiency"]
            yield Idle(keys, "the vehicles give no power back", "set `allow_discharge` and `discharge_kw`")

    @property
    def _stay(self) -> float:
        return (datetime.strptime(self.departure, "%H:%M") - datetime.strptime(self.arrival, "%H:%M")).seconds

    @cached_property
    def levels(self) -> tuple[float, float, float]:
        """The fleet's lowest level, that on arrival, and the highest."""
        capacity = self.count * self.capacity_kwh
        return capacity * self.min_soc, capacity * self.arrival_soc, capacity * self.max_soc

    @cached_property
    def ratings(self) -> tuple[float, float]:
        """The most that the fleet gives and draws."""
        return self.count * self.discharge_kw * self.allow_discharge, self.count * self.charge_kw

    def due_kwh(self, hours_left: Any) -> Any:
        """The least level from which the need can still be met in the time that is left."""
        return self.count * self.capacity_kwh * self.departure_soc - self.stored_kw(self.ratings[1]) * hours_left

    def profiles(self, reader: Reader) -> dict[str, Profile]:
        """The hours until they leave, at each step's start; zero while they are away. Everyone knows them."""
        clock, left = reader.clock, np.zeros(reader.clock.steps)
        for field in ("arrival", "departure"):
            if time.fromisoformat(getattr(self, field)).minute % clock.step_minutes:
                with reader.about(field):
                    raise InputError(f"{getattr(self, field)} lies inside a step; move it, or shorten `step`")
        for day in range(-1, len(clock.day_starts) - 1):
            arrives = datetime.combine(clock.local(0).date() + timedelta(day), time.fromisoformat(self.arrival))
            first, end = clock.step_at(arrives), clock.step_at(arrives + timedelta(seconds=self._stay))
            steps = np.arange(max(first, 0), min(end, clock.steps))
            left[steps] = (end - steps) * clock.hours
        if self.due_kwh(self._stay / 3600) > self.levels[1] + TINY:
            reader.note("departure_soc", "out of reach at `charge_kw` within the stay; what is lacking is unserved")
        return {"hours_left": Profile("arrival", left, left, 0)}

    def setpoints(self, name: str) -> dict[str, tuple[float, float]]:
        return {name: (-self.ratings[0], self.ratings[1])}

    def initial_state(self, name: str) -> dict[str, float]:
        return {name: self.levels[1]}

    def span(self, name: str, now: Now) -> Span:
        """Left alone they charge at once. No setpoint may put the departure need out of reach."""
        left, level, (lowest, _, highest) = now.series[f"{name}.hours_left"], now.state[name], self.levels
        if not left:
            return Span(0.0, 0.0, 0.0)
        high = min(self.drawn_kw(max(highest - level, 0) / now.hours), self.ratings[1])
        floor = self.drawn_kw((max(self.due_kwh(left - now.hours), lowest) - level) / now.hours)
        wanted = now.setpoints.get(name, self.drawn_kw(max(self.due_kwh(0) - level, 0) / now.hours))
        return Span(min(max(floor, -self.ratings[0]), 0), high, wanted, held=min(max(floor, 0), high))

    def advance(self, name: str, flows: Row, now: Now) -> dict[str, float]:
        """While they are away, the state is the level at which they will arrive."""
        stays = now.series[f"{name}.hours_left"] > now.hours + TINY
        return {name: self._level(name, flows, now) if stays else self.levels[1]}

    def readings(self, name: str, flows: Row, now: Now, after: Row) -> dict[str, float]:
        left = now.series[f"{name}.hours_left"]
        level = self._level(name, flows, now) if left else 0.0
        judged = left and (now.run_ends or left <= now.hours + TINY)
        lacking = self.due_kwh(left - now.hours) - level if judged else 0.0
        return {"level_kwh": level, "unserved_kwh": lacking if lacking > 1e-6 else 0.0}

    def costs(self, name: str, row: Row, now: Now) -> dict[str, float]:
        costs = {
            "v2g_subsidy": self.subsidy_per_kwh * max(-self.stored_kw(row["power_kw"]), 0) * now.hours,
            "unserved": (self.unserved_per_kwh or 0) * row["unserved_kwh"],
        }
        if now.run_ends and now.series[f"{name}.hours_left"] > now.hours + TINY:
            costs["end_shortfall"] = (self.end_shortfall_per_kwh or 0) * max(self.levels[1] - row["level_kwh"], 0)
        return costs

    def figures(self, columns: Any, hours: float) -> dict[str, float]:
        return {
            "unserved_kwh": columns["unserved_kwh"].sum(),
            "unserved_departures": int((columns["unserved_kwh"] > 0).sum()) * self.count,
            "v2g_discharged_kwh": abs(columns["power_kw"].clip(max=0).sum()) * hours,
        }

    def _level(self, name: str, flows: Row, now: Now) -> float:
        return now.state[name] + self.stored_kw(flows["power_kw"]) * now.hours
