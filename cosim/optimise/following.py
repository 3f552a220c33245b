"""Parts for the stages that run every step and follow an earlier plan, given as the window's `reference`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.base import Demand
from cosim.devices.battery import Battery
from cosim.optimise.blocks.base import NUDGE, nothing
from cosim.optimise.frame import Frame, Part
from cosim.optimise.window import Window
from cosim.scenario.controller import TrackingSettings



def _distance(block: Any, frame: Frame, key: str, aim: Callable[[Window], Array] | None = None) -> tuple[Any, Any]:
    """Variables for how far an output is over and under its reference."""
    reference = frame.series(aim or (lambda w: w.reference[key]))
    block.over, block.under = frame.variable(), frame.variable()
    block.split = frame.each(lambda t: frame.outputs[key](t) - reference[t] == block.over[t] - block.under[t])
    return block.over, block.under


class ElectricityOnly(Part):
    """Holds hydrogen and heat devices at the reference, unless customers or limits need them to move."""

    def build(self, block: Any, frame: Frame) -> None:
        plant = frame.plant
        held = [
            name
            for name, terms in frame.terms.items()
            if name in frame.setpoints
            and not isinstance(plant.devices[name], Demand)
            and (terms.hydrogen, terms.heat) != (nothing, nothing)
        ]
        block.held = pyo.Block(held)
        for name in held:
            over, under = _distance(block.held[name], frame, name)
            unserved = plant.unserved_per_kg if frame.terms[name].power is nothing else plant.unserved_per_kwh
            frame.cost(unserved / 2 * frame.total(lambda t, a=over, b=under: a[t] + b[t]))  # type: ignore[misc]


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
                over, under = _distance(block.battery[name], frame, f"level {name}")
                wear = battery.wear_per_kwh + NUDGE
                frame.cost((dear + wear) / battery.charge_efficiency * frame.at_end(under.__getitem__))
                frame.cost((wear - cheap) * battery.discharge_efficiency * frame.at_end(over.__getitem__))

    @staticmethod
    def _per_kwh(account: str, sign: int, window: Window) -> float:
        """For ending below the reference's level (1), or above it (-1)."""
        assert window.positions is not None
        planned = sign * (window.reference[f"metered {account}"][0] - window.positions[account][0]) > 0.01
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
        labels = {f"metered {account}": ("grid",) for account in plant.accounts}
        labels |= {name: (name, device.type) for name, device in plant.devices.items() if name in frame.outputs}  # type: ignore[misc]
        block.tracked = pyo.Block(list(labels))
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
            frame.cost(self.BREACH * frame.total(lambda t: block.over[t] + block.under[t]))

    def _as_planned(self, block: Any, frame: Frame, key: str, forecast: str) -> None:
        """All that is on offer or wanted, or the plan's cap where it had one."""

        def aim(window: Window) -> Array:
            size = np.fmin(np.abs(window.reference[f"cap {key}"]), window.forecasts[forecast][: window.edges[-1]])
            return np.asarray(size if isinstance(frame.plant.devices[key], Demand) else -size)

        over, under = _distance(block, frame, key, aim)
        frame.cost(self.CUT * frame.total(lambda t: over[t] + under[t]))
