"""A first-come queue for chargers or dispensers, as SimPy events. Times are hours since the run's start."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cosim.data.base import Array
from cosim.devices.step import TINY

Arrivals = Sequence[Sequence[float]]
"""In order: each vehicle's time of arrival, its need, and when it departs (0 if it stays only to be served)."""


class Service(NamedTuple):
    """What a station offers. Amounts are in kWh or kg throughout."""

    points: int
    """Its chargers or dispensers."""
    rate: float
    """Of each point, per hour."""
    patience_h: float
    """How long a vehicle waits for a free point, and then again for a stalled supply."""


@dataclass
class Vehicle:
    """A vehicle at a station, waiting or at a point."""

    arrival: float
    lacks: float
    """What it still needs."""
    departs: float
    """Its fixed time of departure, or 0 if it stays only to be served."""
    leaves_by: float
    """When it gives up: on waiting, or once it is plugged in, on being served."""
    plugged: bool = False


@dataclass
class Outcome:
    """What happened at a station in one step."""

    present: list[Vehicle] = field(default_factory=list)
    """At the step's end."""
    flows: list[tuple[float, float]] = field(default_factory=list)
    """The start and end of each spell in which a point gave its full rate."""
    arrivals: int = 0
    started: int = 0
    """The vehicles that got a point."""
    turned_away: int = 0
    """Those that left without getting one."""
    left_short: int = 0
    """Those that had one, but left with less than they needed."""
    wait_h: float = 0
    """Summed over those that got a point."""
    unserved: float = 0
    """What all that left were lacking."""


def unlimited_demand(service: Service, arrivals: Arrivals, steps: int, hours: float) -> Array:
    """The mean demand, in kW or kg/h, in each of `steps` steps of `hours`, if supply never fell short.

    No stall can occur then, so this needs no events.
    """
    free_at = [0.0] * min(service.points, len(arrivals))  # a heap, with a time for each point
    demand = [0.0] * steps
    for arrival, need, departs in arrivals:
        deadline = departs or math.inf
        start = max(arrival, free_at[0])
        if start > min(arrival + service.patience_h, deadline):
            continue
        end = min(start + need / service.rate, deadline)
        heapq.heapreplace(free_at, departs or end)
        for step in range(int(start / hours), min(int(end / hours) + 1, steps)):
            overlap_h = min(end, (step + 1) * hours) - max(start, step * hours)
            demand[step] += max(overlap_h, 0) * service.rate / hours
    return np.minimum(demand, service.points * service.rate)


class Station:
    """A queue that is run a step at a time: read what is `wanted`, then `advance` with what was delivered.

    Between steps its state is the vehicles `present`, from which the SimPy processes are rebuilt.

    Args:
        service: What it offers.
        arrivals: Those of the whole run.
        hours: The length of a step.
        step: The step to begin with, when a run is resumed.
        present: The vehicles that are there at that step's start.
    """

    def __init__(
        self, service: Service, arrivals: Arrivals, hours: float, step: int = 0, present: Sequence[Vehicle] = ()
    ) -> None:
        self.service = service
        self.arrivals = arrivals
        self.hours = hours
        self.step = step
        self.present = present
        self._times = [arrival[0] for arrival in arrivals]
        self._look_ahead()

    def advance(self, delivered: float) -> Outcome:
        """Finish the step, given the mean supply in kW or kg/h.

        A short supply serves at the full rate until it is used up, and then stalls.
        """
        outcome = self._unlimited
        if delivered < self.wanted - 1e-6:
            outcome = self._simulate(stall=self._time_to_use(delivered * self.hours))
        self.present = outcome.present
        self.step += 1
        self._look_ahead()
        return outcome

    def out_of_reach(self) -> float:
        """What the vehicles that are present will lack when they leave, even at the full rate from now on."""
        now = self.step * self.hours
        lack = 0.0
        for vehicle in self.present:
            if vehicle.plugged:
                leaves = vehicle.leaves_by
            else:
                leaves = vehicle.departs or math.inf
            lack += max(vehicle.lacks - self.service.rate * (leaves - now), 0)
        return lack

    def _time_to_use(self, amount: float) -> float:
        """The time in this step by which the vehicles have taken an amount, at the full rate."""
        starts, ends = np.array(self._unlimited.flows).T
        times = np.unique([starts, ends])
        hours_served = np.clip(times[:, None] - starts, 0, ends - starts)  # by time and vehicle
        taken = self.service.rate * hours_served.sum(axis=1)
        return float(np.interp(amount, taken, times))

    def _look_ahead(self) -> None:
        self._unlimited = self._simulate(math.inf)
        hours_served = sum([end - start for start, end in self._unlimited.flows])
        self.wanted = self.service.rate * hours_served / self.hours
        """This step's mean demand under unlimited supply."""

    def _simulate(self, stall: float) -> Outcome:
        """This step, if the supply ends at the time `stall`. The station itself does not change."""
        start = self.step * self.hours
        end = (self.step + 1) * self.hours
        stall = min(stall, end)
        arriving = self.arrivals[bisect_left(self._times, start) : bisect_left(self._times, end)]
        vehicles = [Vehicle(**vars(vehicle)) for vehicle in self.present]  # copies, since a step may be tried twice
        for arrival, need, departs in arriving:
            gives_up = min(arrival + self.service.patience_h, departs or math.inf)
            vehicles.append(Vehicle(arrival, need, departs, gives_up))
        outcome = Outcome(arrivals=len(arriving))
        if len(vehicles) > self.service.points:
            self._compete(vehicles, outcome, start, end, stall)
            return outcome
        for vehicle in vehicles:  # there is a point for each, so no one waits for anyone
            leaves = self._serve(vehicle, outcome, max(vehicle.arrival, start), stall)
            if leaves < end:
                self._leave(vehicle, outcome)
            else:
                outcome.present.append(vehicle)
        return outcome

    def _compete(self, vehicles: list[Vehicle], outcome: Outcome, start: float, end: float, stall: float) -> None:
        """Play the step out as events, for more vehicles than points."""
        import simpy

        env = simpy.Environment(start)
        points = simpy.Resource(env, self.service.points)
        outcome.present = list(vehicles)

        def until(time: float) -> simpy.Event:
            return env.timeout(max(time - env.now, 0))

        def visit(vehicle: Vehicle) -> Generator[simpy.Event, Any, None]:
            yield until(vehicle.arrival)
            with points.request() as turn:
                if not turn.triggered:
                    yield turn | until(vehicle.leaves_by)
                if turn.triggered:
                    leaves = self._serve(vehicle, outcome, env.now, stall)
                    yield until(leaves)
            self._leave(vehicle, outcome)
            outcome.present.remove(vehicle)

        for vehicle in vehicles:
            env.process(visit(vehicle))
        env.run(end)

    def _serve(self, vehicle: Vehicle, outcome: Outcome, now: float, stall: float) -> float:
        """Give a vehicle that has a point what it can get before the stall. Returns when it will leave."""
        _, rate, patience_h = self.service
        hours_to_fill = vehicle.lacks / rate
        if not vehicle.plugged:
            vehicle.plugged = True
            vehicle.leaves_by = vehicle.departs or (now + hours_to_fill + patience_h)
            outcome.started += 1
            outcome.wait_h += now - vehicle.arrival
        hours_supplied = min(stall, vehicle.leaves_by) - now
        hours_served = max(min(hours_to_fill, hours_supplied), 0)
        outcome.flows.append((now, now + hours_served))
        vehicle.lacks -= hours_served * rate
        if vehicle.lacks < TINY and not vehicle.departs:
            return now + hours_served
        return vehicle.leaves_by

    @staticmethod
    def _leave(vehicle: Vehicle, outcome: Outcome) -> None:
        if not vehicle.plugged:
            outcome.turned_away += 1
        if vehicle.lacks >= TINY:
            outcome.unserved += vehicle.lacks
            if vehicle.plugged:
                outcome.left_short += 1
