"""Vehicles that queue for chargers or dispensers, as SimPy events. Times are hours since the run's start."""

from bisect import bisect_left
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import simpy

from cosim.data.base import Amount, Array, Count, Positive
from cosim.data.series import Series
from cosim.devices.base import Demand


class Vehicles(Demand):
    simulator = "vehicles"
    series_field = "arrivals_per_h"
    truth_fields = frozenset({"arrivals_per_h"})
    arrivals_per_h: Series
    patience_minutes: Positive = 20
    need_spread: Amount = 0.3
    """The standard deviation of a vehicle's need, over its mean."""

    @property
    def service(self) -> tuple[int, float, float]:
        """The number of service points, the rate of each, and the mean need."""
        raise NotImplementedError

    def draw_arrivals(self, per_h: Array, hours: float, random: np.random.Generator) -> list[list[float]]:
        """Poisson arrival times with log-normal needs, drawn step by step so that later rates change nothing."""
        sigma = np.sqrt(np.log1p(self.need_spread**2))
        return [
            [float((step + at) * hours), self.service[2] * float(random.lognormal(-(sigma**2) / 2, sigma))]
            for step, rate in enumerate(per_h)
            for at in np.sort(random.random(random.poisson(rate * hours)))
        ]


class ElectricVehicles(Vehicles):
    type: Literal["electric_vehicles"]
    chargers: Count
    charger_kw: Positive
    need_kwh: Positive

    @property
    def service(self) -> tuple[int, float, float]:
        return self.chargers, self.charger_kw, self.need_kwh


class HydrogenVehicles(Vehicles):
    hydrogen = True
    type: Literal["hydrogen_vehicles"]
    dispensers: Count
    dispenser_kg_per_h: Positive
    need_kg: Positive

    @property
    def service(self) -> tuple[int, float, float]:
        return self.dispensers, self.dispenser_kg_per_h, self.need_kg


@dataclass
class Vehicle:
    arrival: float
    lacks: float
    leaves_by: float
    plugged: bool = False


@dataclass
class Outcome:
    """What happened at a station in one step."""

    present: list[Vehicle] = field(default_factory=list)
    flows: list[tuple[float, float]] = field(default_factory=list)
    arrivals: int = 0
    started: int = 0
    turned_away: int = 0
    left_short: int = 0
    wait_h: float = 0
    unserved: float = 0


class Station:
    """A first-come queue. Between steps its state is plain data, from which the SimPy processes are rebuilt."""

    def __init__(self, device: Vehicles, arrivals: list[list[float]], hours: float) -> None:
        self.points, self.rate, _ = device.service
        self.patience = device.patience_minutes / 60
        self.arrivals, self.hours = arrivals, hours
        self.present: list[Vehicle] = []
        self.step = 0
        self._unlimited = self._simulate(np.inf)

    @property
    def wanted(self) -> float:
        """This step's mean demand under unlimited supply."""
        return self.rate * sum(end - start for start, end in self._unlimited.flows) / self.hours

    def advance(self, delivered: float) -> Outcome:
        """Finish the step. A short supply serves at the full rate until it is used up, and then stalls."""
        outcome = self._unlimited
        if delivered < self.wanted - 1e-6:
            starts, ends = np.array(outcome.flows).T
            edges = np.unique([starts, ends])
            given = self.rate * np.clip(edges[:, None] - starts, 0, ends - starts).sum(axis=1)
            outcome = self._simulate(float(np.interp(delivered * self.hours, given, edges)))
        self.present = outcome.present
        self.step += 1
        self._unlimited = self._simulate(np.inf)
        return outcome

    def _simulate(self, stall: float) -> Outcome:
        start, end = self.step * self.hours, (self.step + 1) * self.hours
        new = self.arrivals[bisect_left(self.arrivals, [start]) : bisect_left(self.arrivals, [end])]
        vehicles = [replace(v) for v in self.present] + [Vehicle(at, need, at + self.patience) for at, need in new]
        outcome = Outcome(present=list(vehicles), arrivals=len(new))
        env = simpy.Environment(start)
        points = simpy.Resource(env, self.points)

        def visit(vehicle: Vehicle) -> Generator[simpy.Event, Any, None]:
            yield env.timeout(max(vehicle.arrival - env.now, 0))
            with points.request() as turn:
                yield turn | env.timeout(max(vehicle.leaves_by - env.now, 0))
                if turn.triggered:
                    if not vehicle.plugged:
                        vehicle.plugged = True
                        vehicle.leaves_by = env.now + vehicle.lacks / self.rate + self.patience
                        outcome.started += 1
                        outcome.wait_h += env.now - vehicle.arrival
                    flowing = max(min(vehicle.lacks / self.rate, min(stall, end, vehicle.leaves_by) - env.now), 0)
                    outcome.flows.append((env.now, env.now + flowing))
                    vehicle.lacks -= flowing * self.rate
                    full = vehicle.lacks < 1e-9
                    yield env.timeout(flowing if full else max(vehicle.leaves_by - env.now, 0))
                    outcome.left_short += not full
                else:
                    outcome.turned_away += 1
            outcome.unserved += max(vehicle.lacks, 0)
            outcome.present.remove(vehicle)

        for vehicle in vehicles:
            env.process(visit(vehicle))
        env.run(end)
        return outcome
