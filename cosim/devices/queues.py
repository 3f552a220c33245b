"""A first-come queue for chargers or dispensers, as SimPy events. Times are hours since the run's start."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cosim.data.base import Array

Arrivals = Sequence[Sequence[float]]
"""In order: each vehicle's time of arrival, its need, and when it departs (0 if it stays only to be served)."""


class Service(NamedTuple):
    points: int
    rate: float
    """Of each point, per hour."""
    patience_h: float


@dataclass
class Vehicle:
    arrival: float
    lacks: float
    departs: float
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


def unlimited_demand(service: Service, arrivals: Arrivals, steps: int, hours: float) -> Array:
    """Each step's mean demand if supply never fell short. No stall can occur, so this needs no events."""
    free, demand = [0.0] * min(service.points, len(arrivals)), [0.0] * steps
    for arrival, need, departs in arrivals:
        start = max(arrival, free[0])
        if start > min(arrival + service.patience_h, departs or math.inf):
            continue
        end = min(start + need / service.rate, departs or math.inf)
        heapq.heapreplace(free, departs or end)
        for step in range(int(start / hours), min(int(end / hours) + 1, steps)):
            demand[step] += max(min(end, (step + 1) * hours) - max(start, step * hours), 0) * service.rate / hours
    return np.minimum(demand, service.points * service.rate)


class Station:
    """Between steps its state is the vehicles `present`, from which the SimPy processes are rebuilt."""

    def __init__(
        self, service: Service, arrivals: Arrivals, hours: float, step: int = 0, present: Sequence[Vehicle] = ()
    ) -> None:
        self.service, self.arrivals, self.hours, self.step, self.present = service, arrivals, hours, step, present
        self._times = [arrival[0] for arrival in arrivals]
        self._look_ahead()

    def advance(self, delivered: float) -> Outcome:
        """Finish the step. A short supply serves at the full rate until it is used up, and then stalls."""
        outcome = self._unlimited
        if delivered < self.wanted - 1e-6:
            starts, ends = np.array(outcome.flows).T
            edges = np.unique([starts, ends])
            given = self.service.rate * np.clip(edges[:, None] - starts, 0, ends - starts).sum(axis=1)
            outcome = self._simulate(float(np.interp(delivered * self.hours, given, edges)))
        self.present = outcome.present
        self.step += 1
        self._look_ahead()
        return outcome

    def out_of_reach(self) -> float:
        """What the vehicles that are present will lack when they leave, even at the full rate from now on."""
        now, lack = self.step * self.hours, 0.0
        for vehicle in self.present:
            leaves = vehicle.leaves_by if vehicle.plugged else vehicle.departs or math.inf
            lack += max(vehicle.lacks - self.service.rate * (leaves - now), 0)
        return lack

    def _look_ahead(self) -> None:
        self._unlimited = self._simulate(math.inf)
        self.wanted = self.service.rate * sum([end - start for start, end in self._unlimited.flows]) / self.hours
        """This step's mean demand under unlimited supply."""

    def _simulate(self, stall: float) -> Outcome:
        start, end = self.step * self.hours, (self.step + 1) * self.hours
        new = self.arrivals[bisect_left(self._times, start) : bisect_left(self._times, end)]
        vehicles = [Vehicle(**vars(vehicle)) for vehicle in self.present]
        for at, need, departs in new:
            vehicles.append(Vehicle(at, need, departs, min(at + self.service.patience_h, departs or math.inf)))
        outcome = Outcome(arrivals=len(new))
        if len(vehicles) > self.service.points:
            self._compete(vehicles, outcome, start, end, min(stall, end))
            return outcome
        for vehicle in vehicles:  # there is a point for each, so no one waits for anyone
            if self._serve(vehicle, outcome, max(vehicle.arrival, start), min(stall, end)) < end:
                self._leave(vehicle, outcome)
            else:
                outcome.present.append(vehicle)
        return outcome

    def _compete(self, vehicles: list[Vehicle], outcome: Outcome, start: float, end: float, stall: float) -> None:
        import simpy

        env = simpy.Environment(start)
        points = simpy.Resource(env, self.service.points)
        outcome.present = list(vehicles)

        def visit(vehicle: Vehicle) -> Generator[simpy.Event, Any, None]:
            yield env.timeout(max(vehicle.arrival - env.now, 0))
            with points.request() as turn:
                if not turn.triggered:
                    yield turn | env.timeout(max(vehicle.leaves_by - env.now, 0))
                if turn.triggered:
                    yield env.timeout(max(self._serve(vehicle, outcome, env.now, stall) - env.now, 0))
            self._leave(vehicle, outcome)
            outcome.present.remove(vehicle)

        for vehicle in vehicles:
            env.process(visit(vehicle))
        env.run(end)

    def _serve(self, vehicle: Vehicle, outcome: Outcome, now: float, stall: float) -> float:
        """Give a vehicle that has a point what it can get before the stall. Returns when it will leave."""
        _, rate, patience = self.service
        if not vehicle.plugged:
            vehicle.plugged = True
            vehicle.leaves_by = vehicle.departs or now + vehicle.lacks / rate + patience
            outcome.started += 1
            outcome.wait_h += now - vehicle.arrival
        flowing = max(min(vehicle.lacks / rate, min(stall, vehicle.leaves_by) - now), 0)
        outcome.flows.append((now, now + flowing))
        vehicle.lacks -= flowing * rate
        return now + flowing if vehicle.lacks < 1e-9 and not vehicle.departs else vehicle.leaves_by

    @staticmethod
    def _leave(vehicle: Vehicle, outcome: Outcome) -> None:
        if not vehicle.plugged:
            outcome.turned_away += 1
        if vehicle.lacks >= 1e-9:
            outcome.left_short += vehicle.plugged
            outcome.unserved += vehicle.lacks
