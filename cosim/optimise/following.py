"""Parts for the stages that run every step and follow an earlier plan, given as the window's `reference`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.base import Demand, Device, Store
from cosim.devices.battery import Battery
from cosim.devices.generators import Generator
from cosim.devices.hydrogen import Converter
from cosim.devices.loads import ShiftableLoad
from cosim.devices.plant import Plant, site_of
from cosim.devices.quantities import DECLINED_SHARE, REACTIVE_KVAR, SHIFT_KW, SOH
from cosim.devices.stacks import RUNNING
from cosim.devices.step import ON_KW
from cosim.optimise.blocks.base import NUDGE, nothing
from cosim.optimise.frame import Frame, Part
from cosim.optimise.outputs import CAP, DEVIATION, LEVEL, METERED, SURPRISE
from cosim.optimise.window import Window
from cosim.scenario.controller import TrackingSettings

HOLD = 0.4
"""The price of leaving the plan, as a share of that of unserved demand. Two devices may have to, for one customer."""
IMBALANCE_KW = 0.01
"""A planned imbalance below this is rounding."""


class _Distance(NamedTuple):
    """Variables for how far something is over and under its reference."""

    over: Any
    under: Any

    def above(self, t: int) -> Any:
        return self.over[t]

    def below(self, t: int) -> Any:
        return self.under[t]

    def either_way(self, t: int) -> Any:
        return self.over[t] + self.under[t]


def _add_distance(block: Any, frame: Frame, key: str, aim: Callable[[Window], Array] | None = None) -> _Distance:
    """An output's distance from its reference, or from another `aim`.

    output[t] - reference[t] = over[t] - under[t]
    """
    reference = frame.series(aim or (lambda w: w.reference[key]))
    block.over = frame.variable()
    block.under = frame.variable()
    block.split = frame.each(lambda t: frame.outputs[key](t) - reference[t] == block.over[t] - block.under[t])
    return _Distance(block.over, block.under)


def _declines_as_planned(block: Any, frame: Frame, name: str, price: float) -> None:
    """A stage that does not see what a sale is worth leaves that choice to the plan. The price is per kWh or kg."""
    key = DECLINED_SHARE.of(name)
    if key not in frame.setpoints:
        return
    distance = _add_distance(block, frame, key)
    wanted = frame.forecast(name)
    frame.cost(price * frame.total(lambda t: wanted[t] * distance.either_way(t)))


def _stacks_as_planned(block: Any, frame: Frame, name: str, price: float) -> None:
    """A stage that does not see what a stop costs, or what it binds a stack to, leaves their number to the plan.

    The price is per kWh at a stack's minimum load, or at a tenth of its rating if that is more.
    """
    key, device = RUNNING.of(name), frame.plant.devices[name]
    if not (isinstance(device, Converter) and key in frame.outputs):
        return
    block.stacks = pyo.Block()
    distance = _add_distance(block.stacks, frame, key)
    frame.cost(price * max(device.lowest_kw, device.max_kw / 10) * frame.total(distance.either_way))


class ElectricityOnly(Part):
    """Holds hydrogen and heat devices at the reference, unless customers or limits need them to move."""

    def build(self, block: Any, frame: Frame) -> None:
        plant = frame.plant
        block.held = pyo.Block(list(plant.devices))
        for name, device in plant.devices.items():
            terms = frame.terms[name]
            if terms.hydrogen is nothing and terms.heat is nothing:
                continue
            price = _holding_price(device, plant)
            if isinstance(device, Demand):
                _declines_as_planned(block.held[name], frame, name, price / 2)
            elif name in frame.setpoints:
                distance = _add_distance(block.held[name], frame, name)
                up_price = price
                if isinstance(device, Converter):  # a higher setpoint leaves more hydrogen for customers
                    up_price = min(price, HOLD * plant.unserved_per_kg * device.made_kg_per_kwh)
                frame.cost(up_price * frame.total(distance.above) + price * frame.total(distance.below))
                _stacks_as_planned(block.held[name], frame, name, up_price / 10)


def _holding_price(device: Device, plant: Plant) -> float:
    """Per kWh or kg by which the device leaves the reference."""
    price = HOLD * plant.unserved_per_kwh
    if device.carrier == "hydrogen":
        price = HOLD * plant.unserved_per_kg
    if isinstance(device, Store):  # it takes what comes; this only keeps two from trading their content
        price /= 100
    return price


class KeptCommitments(Part):
    """Stands in for what one slot cannot see: why a machine runs, and what a start or a ramp binds it to.

    Generators stay on or off, and batteries with minimum durations keep their direction, as in the reference. A
    generator with ramps moves only against the `surprise` in net demand. Customers and limits come first.
    """

    def build(self, block: Any, frame: Frame) -> None:
        plant = frame.plant
        block.ramped = pyo.Block(list(plant.of(Generator)))
        for name, generator in plant.of(Generator).items():
            self._keep(frame, name, {-1: frame.block.device[name].on}, generator.lowest_kw)
            if generator.ramp_up_kw_per_h or generator.ramp_down_kw_per_h:
                self._against_surprise(block.ramped[name], frame, name)
        for name, battery in plant.of(Battery).items():
            if battery.min_charge_hours or battery.min_discharge_hours:
                own = frame.block.device[name]
                self._keep(frame, name, {1: own.filling.on, -1: own.emptying.on}, battery.lowest_kw)

    @staticmethod
    def _keep(frame: Frame, name: str, switches: dict[int, Any], minimum_load_kw: float) -> None:
        """`switches` are by the sign of the power that they allow.

        cost = price * |on - planned| * hours
        """
        rating_kw = max(abs(end) for end in frame.plant.setpoints[name])
        price = HOLD * frame.plant.unserved_per_kwh * max(minimum_load_kw, rating_kw / 10)

        def hours_changed(sign: int, on: Any) -> Any:
            planned = frame.series(lambda w: (sign * w.reference[name] > ON_KW / 2).astype(float))
            return frame.total(lambda t: planned[t] + (1 - 2 * planned[t]) * on[t])

        for sign, on in switches.items():
            frame.cost(price * hours_changed(sign, on))

    @staticmethod
    def _against_surprise(block: Any, frame: Frame, name: str) -> None:
        """A generator's output moves no further than its account's net demand has.

        fall in output <= max(-surprise, 0) + beyond
        rise in output <= max(surprise, 0) + beyond
        """
        sites = next((sites for sites in frame.plant.accounts.values() if site_of(name) in sites), ())

        def surprise_kw(window: Window) -> Any:
            return sum(window.reference[SURPRISE.of(site)][0] for site in sites)

        distance = _add_distance(block, frame, name)  # its setpoint is negative, so over means less output
        allowed_fall = frame.number(lambda w: max(-surprise_kw(w), 0))
        allowed_rise = frame.number(lambda w: max(surprise_kw(w), 0))
        block.beyond = frame.variable()
        block.falls = frame.each(lambda t: distance.over[t] <= allowed_fall + block.beyond[t])
        block.rises = frame.each(lambda t: distance.under[t] <= allowed_rise + block.beyond[t])
        frame.cost(HOLD * frame.plant.unserved_per_kwh * frame.total(lambda t: block.beyond[t]))


class BatteryWorth(Part):
    """Prices a battery's energy for a window too short to see its worth.

    It is worth the mean price of the rest of the day, less the round trip. Where the reference chose an imbalance
    over using the battery, it is worth at least as much as that imbalance, so the choice is not undone.
    """

    def build(self, block: Any, frame: Frame) -> None:
        block.battery = pyo.Block(list(frame.plant.of(Battery)))
        for account, sites in frame.plant.accounts.items():
            refill_price = frame.number(partial(self._refill_price, account))
            spare_price = frame.number(partial(self._spare_price, account))
            for site in sites:
                for name, battery in frame.plant.of(Battery, site).items():
                    distance = _add_distance(block.battery[name], frame, LEVEL.of(name))
                    wear = battery.wear_per_kwh + NUDGE
                    ageing = frame.number(partial(self._ageing, name, battery))
                    frame.cost(ageing * frame.at_end(distance.either_way))
                    frame.cost((refill_price + wear) / battery.charge_efficiency * frame.at_end(distance.below))
                    frame.cost((wear - spare_price) * battery.discharge_efficiency * frame.at_end(distance.above))

    @staticmethod
    def _ageing(name: str, battery: Battery, window: Window) -> float:
        """What one more kWh through the cells costs, at the reference's power."""
        rate = abs(battery.stored_kw(window.reference[name][0])) / battery.capacity_kwh**2
        degradation = 2 * battery.degradation_cost * window.state[SOH.of(name)] * rate
        return float(battery.cycling_cost_per_kwh + degradation)

    @staticmethod
    def _refill_price(account: str, window: Window) -> float:
        """Per kWh, for ending below the reference's level."""
        plans_shortfall = _planned_imbalance_kw(account, window) > IMBALANCE_KW
        now = window.prices["shortfall" if plans_shortfall else "surplus"][0]
        return float(max(_later_price(window), now) / 1e3)

    @staticmethod
    def _spare_price(account: str, window: Window) -> float:
        """Per kWh, for ending above the reference's level."""
        plans_surplus = _planned_imbalance_kw(account, window) < -IMBALANCE_KW
        now = window.prices["surplus" if plans_surplus else "shortfall"][0]
        return float(min(_later_price(window), now) / 1e3)


def _planned_imbalance_kw(account: str, window: Window) -> float:
    """How far the reference's meter is above the position in the first step."""
    assert window.positions is not None
    return float(window.reference[METERED.of(account)][0] - window.positions[account][0])


def _later_price(window: Window) -> float:
    """Per MWh: the mean of the known prices."""
    return max(float(window.prices["buy"].mean()), 0)


class Tracking(Part):
    """Replaces the costs with weighted squares of deviations from the reference. Their caps are soft.

    The prices below rank the aims, per kWh: serve customers, then keep renewables and customers as planned, then
    keep the caps, then track.

    Args:
        settings: The weights and caps, by `grid`, a device's name or its type.
    """

    UNSERVED = 1e3
    CUT = 100.0
    BREACH = 10.0
    SQUARE = 1e-3

    def __init__(self, settings: TrackingSettings) -> None:
        self.settings = settings
        self.caps_kw: dict[str, float] = {}
        """The cap of each tracked output that has one, once the model is built."""

    def build(self, block: Any, frame: Frame) -> None:
        plant = frame.plant
        frame.costs.clear()
        penalty_scale = self.UNSERVED / (plant.unserved_per_kwh or 1)
        frame.penalties[:] = [penalty_scale * penalty for penalty in frame.penalties]
        tracked = _tracked_outputs(frame)
        block.tracked = pyo.Block(list(tracked))
        block.declined = pyo.Block(list(plant.devices))
        block.counted = pyo.Block(list(plant.devices))
        block.reactive = pyo.Block(list(plant.devices))
        for name in plant.devices:
            _declines_as_planned(block.declined[name], frame, name, self.CUT)
            _stacks_as_planned(block.counted[name], frame, name, self.BREACH / 2)
            if REACTIVE_KVAR.of(name) in frame.setpoints:
                distance = _add_distance(block.reactive[name], frame, REACTIVE_KVAR.of(name))
                frame.cost(NUDGE * (frame.total(distance.above) + frame.total(distance.below)))
        for key, labels in tracked.items():
            own = block.tracked[key]
            capped_forecast = frame.setpoints.get(key)
            if capped_forecast:
                self._as_planned(own, frame, key, capped_forecast)
                continue
            weight = _setting(self.settings.weights, labels)
            self._add_square(own, frame, key, 1 if weight is None else weight)
            cap_kw = _setting(self.settings.caps_kw, labels)
            if cap_kw is not None:
                self.caps_kw[key] = cap_kw
                self._add_cap(own, frame, cap_kw)

    def _add_square(self, block: Any, frame: Frame, key: str, weight: float) -> None:
        """Track one output.

        deviation[t] = output[t] - reference[t]
        cost         = SQUARE * weight * deviation² * hours
        """
        reference = frame.series(lambda w: w.reference[key])
        widest_kw = max(4 * frame.plant.connection_kw, 1e4)
        block.deviation = frame.variable(-widest_kw, widest_kw)
        block.define = frame.each(lambda t: block.deviation[t] == frame.outputs[key](t) - reference[t])
        frame.cost(self.SQUARE * weight * frame.total(lambda t: block.deviation[t] ** 2))
        frame.output(DEVIATION.of(key), lambda t: block.deviation[t])

    def _add_cap(self, block: Any, frame: Frame, cap_kw: float) -> None:
        """A soft limit on the deviation.

        -cap <= deviation[t] - over[t] + under[t] <= cap
        """
        block.over = frame.variable()
        block.under = frame.variable()
        block.cap = frame.each(lambda t: (-cap_kw, block.deviation[t] - block.over[t] + block.under[t], cap_kw))
        frame.cost(self.BREACH * frame.total(lambda t: block.over[t] + block.under[t]))

    def _as_planned(self, block: Any, frame: Frame, key: str, forecast: str) -> None:
        """All that is on offer or wanted, or the plan's cap where it had one."""
        sign = 1 if isinstance(frame.plant.devices[key], Demand) else -1

        def aim(window: Window) -> Array:
            cap = np.abs(window.reference[CAP.of(key)])
            whole = window.forecasts[forecast][: window.edges[-1]]
            return np.asarray(sign * np.fmin(cap, whole))

        distance = _add_distance(block, frame, key, aim)
        frame.cost(self.CUT * frame.total(distance.either_way))


def _tracked_outputs(frame: Frame) -> dict[str, tuple[str, ...]]:
    """The key of each, with the labels by which the settings may name it, the most specific first."""
    plant = frame.plant
    labels: dict[str, tuple[str, ...]] = {METERED.of(account): ("grid",) for account in plant.accounts}
    for name, device in plant.devices.items():
        if name in frame.outputs:
            labels[name] = (name, device.type)
    for name, load in plant.of(ShiftableLoad).items():
        labels[SHIFT_KW.of(name)] = (name, load.type)
    return labels


def _setting(by_label: Mapping[str, float], labels: tuple[str, ...]) -> float | None:
    for label in labels:
        if label in by_label:
            return by_label[label]
    return None
