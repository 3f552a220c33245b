"""Parts for the stages that run every step and follow an earlier plan, given as the window's `reference`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.base import Demand, Store
from cosim.devices.battery import Battery
from cosim.devices.generators import Generator
from cosim.devices.hydrogen import Converter
from cosim.devices.loads import ShiftableLoad
from cosim.devices.plant import site_of
from cosim.devices.quantities import DECLINED_SHARE, REACTIVE_KVAR, SHIFT_KW, SOH
from cosim.devices.step import ON_KW
from cosim.optimise.blocks.base import NUDGE, nothing
from cosim.optimise.frame import Frame, Part, Term
from cosim.optimise.outputs import LEVEL, METERED
from cosim.optimise.window import Window
from cosim.scenario.controller import TrackingSettings

HOLD = 0.4
"""The price of leaving the plan, as a share of that of unserved demand. Two devices may have to, for one customer."""


def _distance(block: Any, frame: Frame, key: str, aim: Callable[[Window], Array] | None = None) -> tuple[Any, Any]:
    """Variables for how far an output is over and under its reference."""
    reference = frame.series(aim or (lambda w: w.reference[key]))
    block.over, block.under = frame.variable(), frame.variable()
    block.split = frame.each(lambda t: frame.outputs[key](t) - reference[t] == block.over[t] - block.under[t])
    return block.over, block.under


def _either_way(over: Any, under: Any) -> Term:
    return lambda t: over[t] + under[t]


def _declines_as_planned(block: Any, frame: Frame, name: str, price: float) -> None:
    """A stage that does not see what a sale is worth leaves that choice to the plan. The price is per kWh or kg."""
    if (key := DECLINED_SHARE.of(name)) in frame.setpoints:
        (over, under), wanted = _distance(block, frame, key), frame.forecast(name)
        frame.cost(price * frame.total(lambda t: wanted[t] * (over[t] + under[t])))


class ElectricityOnly(Part):
    """Holds hydrogen and heat devices at the reference, unless customers or limits need them to move."""

    def build(self, block: Any, frame: Frame) -> None:
        plant = frame.plant
        block.held = pyo.Block(list(plant.devices))
        for name, device in plant.devices.items():
            terms, own = frame.terms[name], block.held[name]
            if (terms.hydrogen, terms.heat) == (nothing, nothing):
                continue
            price = HOLD * (plant.unserved_per_kg if device.carrier == "hydrogen" else plant.unserved_per_kwh)
            if isinstance(device, Store):  # it takes what comes; this only keeps two from trading their content
                price /= 100
            if isinstance(device, Demand):
                _declines_as_planned(own, frame, name, price / 2)
            elif name in frame.setpoints:
                over, under = _distance(own, frame, name)
                up = price
                if isinstance(device, Converter):  # a higher setpoint leaves more hydrogen for customers
                    up = min(price, HOLD * plant.unserved_per_kg * device.made_kg_per_kwh)
                frame.cost(up * frame.total(over.__getitem__) + price * frame.total(under.__getitem__))


class KeptCommitments(Part):
    """Stands in for what one slot cannot see: why a machine runs, and what a start or a ramp binds it to.

    Generators stay on or off, and batteries with minimum durations keep their direction, as in the reference. A
    generator with ramps moves only against the `surprise` in net demand. Customers and limits come first.
    """

    def build(self, block: Any, frame: Frame) -> None:
        plant = frame.plant
        block.kept, block.ramped = pyo.Block(list(plant.devices)), pyo.Block(list(plant.of(Generator)))
        for name, generator in plant.of(Generator).items():
            self._keep(block.kept[name], frame, name, {-1: frame.block.device[name].on}, generator.lowest_kw)
            if generator.ramp_up_kw_per_h or generator.ramp_down_kw_per_h:
                self._against_surprise(block.ramped[name], frame, name)
        for name, battery in plant.of(Battery).items():
            if battery.min_charge_hours or battery.min_discharge_hours:
                own = frame.block.device[name]
                self._keep(block.kept[name], frame, name, {1: own.filling.on, -1: own.emptying.on}, battery.lowest_kw)

    @staticmethod
    def _keep(block: Any, frame: Frame, name: str, switches: dict[int, Any], least_kw: float) -> None:
        """`switches` are by the sign of the power that they allow."""
        size = max(map(abs, frame.plant.setpoints[name]))
        price = HOLD * frame.plant.unserved_per_kwh * max(least_kw, size / 10)

        def hours_changed(sign: int, on: Any) -> Any:
            planned = frame.series(lambda w: (sign * w.reference[name] > ON_KW / 2).astype(float))
            return frame.total(lambda t: planned[t] + (1 - 2 * planned[t]) * on[t])

        for sign, on in switches.items():
            frame.cost(price * hours_changed(sign, on))

    @staticmethod
    def _against_surprise(block: Any, frame: Frame, name: str) -> None:
        sites = next((sites for sites in frame.plant.accounts.values() if site_of(name) in sites), ())

        def allowed(sign: int) -> Any:
            return frame.number(lambda w: max(sign * sum(w.reference[f"surprise {site}"][0] for site in sites), 0))

        (less, more), fall, rise = _distance(block, frame, name), allowed(-1), allowed(1)
        block.beyond = beyond = frame.variable()
        block.falls = frame.each(lambda t: less[t] <= fall + beyond[t])
        block.rises = frame.each(lambda t: more[t] <= rise + beyond[t])
        frame.cost(HOLD * frame.plant.unserved_per_kwh * frame.total(beyond.__getitem__))


class BatteryWorth(Part):
    """Prices a battery's energy for a window too short to see its worth.

    It is worth the mean price of the rest of the day, less the round trip. Where the reference chose an imbalance
    over using the battery, it is worth at least as much as that imbalance, so the choice is not undone.
    """

    def build(self, block: Any, frame: Frame) -> None:
        block.battery = pyo.Block(list(frame.plant.of(Battery)))
        for account, sites in frame.plant.accounts.items():
            dear, cheap = (frame.number(partial(self._per_kwh, account, sign)) for sign in (1, -1))
            for name, battery in (each for site in sites for each in frame.plant.of(Battery, site).items()):
                over, under = _distance(block.battery[name], frame, LEVEL.of(name))
                wear, ageing = battery.wear_per_kwh + NUDGE, frame.number(partial(self._ageing, name, battery))
                frame.cost(ageing * frame.at_end(_either_way(over, under)))
                frame.cost((dear + wear) / battery.charge_efficiency * frame.at_end(under.__getitem__))
                frame.cost((wear - cheap) * battery.discharge_efficiency * frame.at_end(over.__getitem__))

    @staticmethod
    def _ageing(name: str, battery: Battery, window: Window) -> float:
        """What one more kWh through the cells costs, at the reference's power."""
        rate = abs(battery.stored_kw(window.reference[name][0])) / battery.capacity_kwh**2
        return float(battery.cycling_cost_per_kwh + 2 * battery.degradation_cost * window.state[SOH.of(name)] * rate)

    @staticmethod
    def _per_kwh(account: str, sign: int, window: Window) -> float:
        """For ending below the reference's level (1), or above it (-1)."""
        assert window.positions is not None
        planned = sign * (window.reference[METERED.of(account)][0] - window.positions[account][0]) > 0.01
        now = window.prices["shortfall" if planned == (sign > 0) else "surplus"][0]
        return float(sign * max(sign * max(window.prices["buy"].mean(), 0), sign * now) / 1e3)


class Tracking(Part):
    """Replaces the costs with weighted squares of deviations from the reference. Their caps are soft.

    The prices below rank the aims, per kWh: serve customers, then keep renewables and customers as planned, then
    keep the caps, then track.
    """

    SQUARE, BREACH, CUT, UNSERVED = 1e-3, 10.0, 100.0, 1e3

    def __init__(self, settings: TrackingSettings) -> None:
        self.settings = settings
        self.caps_kw: dict[str, float] = {}

    def build(self, block: Any, frame: Frame) -> None:
        plant = frame.plant
        frame.costs.clear()
        frame.penalties[:] = [self.UNSERVED / (plant.unserved_per_kwh or 1) * cost for cost in frame.penalties]
        labels: dict[str, tuple[str, ...]] = {METERED.of(account): ("grid",) for account in plant.accounts}
        labels |= {name: (name, device.type) for name, device in plant.devices.items() if name in frame.outputs}
        for name, device in plant.of(ShiftableLoad).items():
            labels[SHIFT_KW.of(name)] = (name, device.type)
        block.tracked, block.declined, block.reactive = (
            pyo.Block(list(labels)),
            *(pyo.Block(list(plant.devices)) for _ in range(2)),
        )
        for name in plant.devices:
            _declines_as_planned(block.declined[name], frame, name, self.CUT)
            if REACTIVE_KVAR.of(name) in frame.setpoints:
                over, under = _distance(block.reactive[name], frame, REACTIVE_KVAR.of(name))
                frame.cost(NUDGE * (frame.total(over.__getitem__) + frame.total(under.__getitem__)))
        for key, names in labels.items():
            if capped := frame.setpoints.get(key):
                self._as_planned(block.tracked[key], frame, key, capped)
            else:
                weight = next((self.settings.weights[n] for n in names if n in self.settings.weights), 1)
                cap = next((self.settings.caps_kw[n] for n in names if n in self.settings.caps_kw), None)
                self._squared(block.tracked[key], frame, key, weight, cap)

    def _squared(self, block: Any, frame: Frame, key: str, weight: float, cap: float | None) -> None:
        reference = frame.series(lambda w: w.reference[key])
        far = max(4 * frame.plant.connection_kw, 1e4)
        block.deviation = deviation = frame.variable(-far, far)
        block.define = frame.each(lambda t: deviation[t] == frame.outputs[key](t) - reference[t])
        frame.cost(self.SQUARE * weight * frame.total(lambda t: deviation[t] ** 2))
        frame.output(f"deviation {key}", deviation.__getitem__)
        if cap is not None:
            self.caps_kw[key] = cap
            block.over, block.under = frame.variable(), frame.variable()
            block.cap = frame.each(lambda t: (-cap, deviation[t] - block.over[t] + block.under[t], cap))
            frame.cost(self.BREACH * frame.total(_either_way(block.over, block.under)))

    def _as_planned(self, block: Any, frame: Frame, key: str, forecast: str) -> None:
        """All that is on offer or wanted, or the plan's cap where it had one."""

        def aim(window: Window) -> Array:
            size = np.fmin(np.abs(window.reference[f"cap {key}"]), window.forecasts[forecast][: window.edges[-1]])
            return np.asarray(size if isinstance(frame.plant.devices[key], Demand) else -size)

        over, under = _distance(block, frame, key, aim)
        frame.cost(self.CUT * frame.total(_either_way(over, under)))
