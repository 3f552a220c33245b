"""Flexible vehicles. Each that is known is planned by itself, and those that are only expected as one pool."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.core.keys import Quantity
from cosim.data.base import Array
from cosim.devices.flexible import FlexibleVehicles
from cosim.devices.plant import Plant
from cosim.devices.quantities import LACKING_KWH
from cosim.devices.stays import hours_at, vehicle_key
from cosim.devices.taper import LINES
from cosim.optimise.blocks.base import TARGET_SHARE, Terms, build, in_service
from cosim.optimise.blocks.lanes import Lanes, has_targets
from cosim.optimise.blocks.loads import add_service
from cosim.optimise.frame import Frame, Term
from cosim.optimise.outputs import COURSE
from cosim.optimise.window import Window

DELAY_PRICE = 2e-6
"""Per kWh and hour of delay, unbilled. At equal prices they charge early, which leaves room for surprises."""
URGENT_HOURS = 24
"""A delay weighs more by these hours over those until the departure, so that the first to leave go first."""
LANE_GROWTH = 1.25
"""A model that has too few lanes is built again with at least so many times more."""
OVER_DEAREST = 1.01
DRAWN = Quantity("drawn", "{quantity} {owner}")
"""Of a device and a lane: the kWh that the lane draws."""
POOL_KW = Quantity("pool", "{quantity} {owner}")
"""Of a device: what its pool draws."""


class _Layout:
    """Gives the `Lanes` of a window. The many inputs of one window share them."""

    def __init__(self, device: FlexibleVehicles, name: str, frame: Frame) -> None:
        self.device, self.name, self.frame = device, name, frame
        self._last: Lanes | None = None

    def of(self, window: Window) -> Lanes:
        if self._last is None or self._last.window is not window:
            self._last = Lanes(window, self.name, self.device.charging)
        return self._last

    def count(self) -> int:
        """How many lanes the model gets."""
        count = 0
        while self.frame.needs(f"over {count} lanes of {self.name}", self._has_more_than(count)):
            count = max(math.ceil(count * LANE_GROWTH), count + 2)
        return count

    def _has_more_than(self, count: int) -> Callable[[Window], bool]:
        return lambda window: self.of(window).count > count

    def input(self, lane: int, read: Callable[[Lanes], np.ndarray]) -> Any:
        """A parameter for each slot: one lane's row of what `read` gives."""

        def row(window: Window) -> Any:
            lanes = self.of(window)
            return read(lanes)[lane] if lane < lanes.count else 0.0

        return self.frame.by_slot(row)


@build.register
def _flexible_vehicles(device: FlexibleVehicles, block: Any, name: str, frame: Frame) -> Terms:
    layout = _Layout(device, name, frame)
    block.lane = pyo.Block(range(layout.count()))
    for lane, own in block.lane.items():
        _add_lane(device, own, frame, layout, lane)
    block.pool = pyo.Block()
    _add_pool(block.pool, frame, layout)
    parts = [*block.lane.values(), block.pool]

    def add_total(key: str, of_part: Callable[[Any, int], Any], among: list[Any]) -> Any:
        """A variable of its own keeps the long sum out of every constraint that uses it."""
        total = frame.variable(0)
        block.add_component(key, total)
        block.add_component(f"sum_{key}", frame.each(lambda t: total[t] == sum(of_part(part, t) for part in among)))
        return total

    charge_kw = add_total("charge_kw", lambda part, t: frame.per_hour[t] * part.charge[t], parts)
    discharge_kw = [0] * len(frame.slots)
    if device.discharge_kw:
        discharge_kw = add_total("discharge_kw", lambda part, t: frame.per_hour[t] * part.given[t], parts[:-1])
        frame.cost((device.subsidy_per_kwh or 0) * frame.total(lambda t: discharge_kw[t]))

    def power_kw(t: int) -> Any:
        return charge_kw[t] - discharge_kw[t]

    def delivered_kw(t: int) -> Any:
        return charge_kw[t] - discharge_kw[t] * (1 / device.charging.round_trip)

    unserved_kw = [frame.per_hour[t] * sum(part.unserved[t] for part in parts) for t in frame.slots]
    add_service(device, name, frame, delivered_kw, unserved_kw)
    _add_end(device, block, frame, layout, lambda t: sum(part.lacking[t] for part in parts))
    frame.setpoint(name, power_kw)
    frame.output(POOL_KW.of(name), lambda t: frame.per_hour[t] * block.pool.charge[t])
    frame.stepwise_setpoints.append(lambda window, outputs: _setpoints(layout.of(window), outputs))
    if device.power_factor < 1:
        return Terms(power=power_kw, reactive=lambda t: device.kvar_per_kw * power_kw(t))
    return Terms(power=power_kw)


def _add_lane(device: FlexibleVehicles, block: Any, frame: Frame, layout: _Layout, lane: int) -> None:
    """All in kWh. What a vehicle lacks must be zero in the slot in which it leaves, so the next one starts afresh.

    lacking[t] = lacking[t-1] + arriving[t] - charge[t] + given[t] / round_trip - unserved[t]
    """
    arriving = layout.input(lane, lambda lanes: lanes.arriving_kwh)
    most_charge = layout.input(lane, lambda lanes: lanes.charge_kwh)
    block.charge = frame.variable(0, most_charge)
    block.lacking = frame.variable(0, layout.input(lane, lambda lanes: lanes.most_lacking_kwh))
    block.unserved = frame.variable(0, layout.input(lane, lambda lanes: lanes.most_unserved_kwh))
    given = [0] * len(frame.slots)
    if device.discharge_kw:
        given = _add_discharge(device, block, frame, layout, lane, most_charge)
    if device.min_kw:
        _add_minimum(block, frame, layout, lane, most_charge)

    def lacking_before(t: int) -> Any:
        return arriving[t] + (block.lacking[t - 1] if t else 0)

    def balance(t: int) -> Any:
        delivered = block.charge[t] - given[t] * (1 / device.charging.round_trip)
        return block.lacking[t] == lacking_before(t) - delivered - block.unserved[t]

    block.balance = frame.each(balance)
    if device.taper.knee_kwh:
        block.taper = pyo.Block(range(LINES))
        for line in range(LINES):
            _add_taper_line(block, frame, layout, lane, line, lacking_before)
    delay_price = layout.input(lane, lambda lanes: _delay_price(lanes.window, lanes.hours_after))
    frame.cost(sum(delay_price[t] * block.lacking[t] for t in frame.slots))
    frame.output(DRAWN.of(f"{layout.name} {lane}"), lambda t: block.charge[t] - given[t])


def _add_discharge(
    device: FlexibleVehicles, block: Any, frame: Frame, layout: _Layout, lane: int, most_charge: Any
) -> Any:
    """A vehicle charges or gives, never both, and gives nothing below its floor. Returns what it gives.

    lacking[t] + unserved[t] <= floor + below_floor[t] * (1 - giving[t])
    """
    most_given = layout.input(lane, lambda lanes: lanes.discharge_kwh)
    below_floor = layout.input(lane, lambda lanes: lanes.below_floor_kwh)
    block.given = frame.variable(0, most_given)
    block.giving = giving = frame.switch(0, layout.input(lane, lambda lanes: lanes.hours > 0))
    block.most_in = frame.each(lambda t: block.charge[t] <= most_charge[t] * (1 - giving[t]))
    block.most_out = frame.each(lambda t: block.given[t] <= most_given[t] * giving[t])
    floor_kwh = device.charging.floor_kwh
    block.floor = frame.each(
        lambda t: block.lacking[t] + block.unserved[t] <= floor_kwh + below_floor[t] * (1 - giving[t])
    )
    return block.given


def _add_minimum(block: Any, frame: Frame, layout: _Layout, lane: int, most_charge: Any) -> None:
    """minimum[t] * on[t] <= charge[t] <= most_charge[t] * on[t]"""
    minimum = layout.input(lane, lambda lanes: lanes.minimum_kwh)
    block.on = frame.switch(0, layout.input(lane, lambda lanes: lanes.charge_kwh > 0))
    block.at_least = frame.each(lambda t: block.charge[t] >= minimum[t] * block.on[t])
    block.only_when_on = frame.each(lambda t: block.charge[t] <= most_charge[t] * block.on[t])


def _add_taper_line(block: Any, frame: Frame, layout: _Layout, lane: int, line: int, lacking_before: Term) -> None:
    """charge[t] <= constant[t] + slope[t] * what it lacks at the slot's start"""
    constant = layout.input(lane, lambda lanes: lanes.taper_lines[line][0])
    slope = layout.input(lane, lambda lanes: lanes.taper_lines[line][1])
    block.taper[line].under = frame.each(lambda t: block.charge[t] <= constant[t] + slope[t] * lacking_before(t))


def _add_pool(block: Any, frame: Frame, layout: _Layout) -> None:
    """It has charged no more than if all did so at once, and no less than if all waited as long as they can.

    lacking[t] = lacking[t-1] + arriving[t] - charge[t] - unserved[t]
    arrived[t] - earliest[t] <= lacking[t] <= arrived[t] - latest[t]
    """

    def pooled(read: Callable[[Any], Array]) -> Any:
        return frame.by_slot(lambda w: read(layout.of(w).pool).clip(0))

    def most_lacking(pool: Any) -> Array:
        return np.asarray((pool.arrived - pool.latest)[1:])

    arriving = pooled(lambda pool: np.diff(pool.arrived))
    least_lacking = pooled(lambda pool: np.minimum((pool.arrived - pool.earliest)[1:], most_lacking(pool)))
    possible = frame.by_slot(lambda w: np.diff(layout.of(w).pool.possible).clip(0) * in_service(w, layout.name))
    block.charge = frame.variable(0, possible)
    block.lacking = frame.variable(least_lacking, pooled(most_lacking))
    block.unserved = frame.variable(0, pooled(lambda pool: np.full(len(pool.arrived) - 1, pool.arrived[-1])))

    def balance(t: int) -> Any:
        before = block.lacking[t - 1] if t else 0
        return block.lacking[t] == before + arriving[t] - block.charge[t] - block.unserved[t]

    block.balance = frame.each(balance)
    delay_price = frame.by_slot(lambda w: _delay_price(w, np.full(w.slots, URGENT_HOURS)))
    frame.cost(sum(delay_price[t] * block.lacking[t] for t in frame.slots))


def _delay_price(window: Window, hours_to_departure: Array) -> Array:
    """Per kWh that is lacking at a slot's end. A plan on the truth needs none."""
    return np.asarray(window.on_forecasts * DELAY_PRICE * window.hours * (1 + URGENT_HOURS / (1 + hours_to_departure)))


def _add_end(device: FlexibleVehicles, block: Any, frame: Frame, layout: _Layout, lacking: Term) -> None:
    """What the vehicles lack at the window's end costs, as far as it exceeds their own targets or that of all.

    lacking - target <= behind + the sum of each lane's behind
    """
    key = LACKING_KWH.of(layout.name)
    target = frame.number(lambda w: w.targets[key] if has_targets(w) else 0.0)
    block.behind = pyo.Var(domain=pyo.NonNegativeReals)
    behind = block.behind
    if frame.needs(f"targets of {layout.name}", has_targets):
        behind = behind + sum(_add_own_target(own, frame, layout, lane) for lane, own in block.lane.items())
    block.end = pyo.Constraint(expr=frame.at_end(lacking) - target <= behind)
    frame.cost(frame.number(lambda w: _end_price(device, key, frame.plant, w)) * behind)
    frame.level(key, lacking)


def _add_own_target(block: Any, frame: Frame, layout: _Layout, lane: int) -> Any:
    """Returns by how much the lane's last vehicle is behind its target."""

    def target_kwh(window: Window) -> float:
        lanes = layout.of(window)
        return float(lanes.target_kwh[lane]) if lane < lanes.count else 0.0

    block.behind = pyo.Var(domain=pyo.NonNegativeReals)
    block.end = pyo.Constraint(expr=frame.at_end(lambda t: block.lacking[t]) - frame.number(target_kwh) <= block.behind)
    return block.behind


def _end_price(device: FlexibleVehicles, key: str, plant: Plant, window: Window) -> float:
    """Per kWh. Before the run's end it is not billed, and must never be worth raising a peak for."""
    if window.final:
        return device.end_shortfall_per_kwh or 0
    if COURSE.of(key) in window.reference:  # the course prices it
        return 0.0
    all_in = plant.all_in_prices(window.prices, window.forecasts, window.start, dearest=True)
    if window.executed:  # it can be charged later, at a usual price
        per_mwh = all_in["buy"].mean()
    else:  # the target is from a plan that saw further, so it is worth any energy
        per_mwh = OVER_DEAREST * max(all_in["buy"].max(), all_in["shortfall"].max())
    return float(np.clip(per_mwh / 1e3, 100 * DELAY_PRICE, TARGET_SHARE * device.unserved_price))


def _setpoints(lanes: Lanes, outputs: Mapping[str, Array]) -> dict[str, Array]:
    """By step: each vehicle's power while it is there, and that of the fleet with its pool."""
    window, name, stays = lanes.window, lanes.name, lanes.stays
    edges_h = hours_at(window.start + np.arange(window.edges[-1] + 1), window.step_hours)
    hours_by_step = stays.hours_between(edges_h[:-1, None], edges_h[1:, None]).T  # a row for each vehicle
    drawn_kwh = np.array([outputs[DRAWN.of(f"{name} {lane}")] for lane in range(lanes.count)]).reshape(
        lanes.hours.shape
    )
    by_slot_kw = np.divide(drawn_kwh, lanes.hours, out=np.zeros_like(drawn_kwh), where=lanes.hours > 0)
    own_kw = np.repeat(by_slot_kw, window.lengths, axis=1)[lanes.lane]
    fleet_kw = (own_kw * hours_by_step).sum(axis=0) / window.step_hours
    setpoints = {name: fleet_kw + np.repeat(outputs[POOL_KW.of(name)], window.lengths)}
    for number, kw, hours in zip(stays.number, own_kw, hours_by_step, strict=True):
        setpoints[vehicle_key(name, number)] = np.where(hours > 0, kw, np.nan)
    return setpoints
