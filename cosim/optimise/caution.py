"""The parts with which a plan allows for forecast errors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.abilities import Inertia, Stores
from cosim.devices.stacks import RUNNING
from cosim.devices.step import ON_KW
from cosim.devices.switched import Switched
from cosim.optimise.frame import Frame, Part, Term
from cosim.optimise.outputs import LEVEL
from cosim.optimise.window import Window

RESERVE_HOURS = 24
"""Reserves are kept for so long from a window's start."""
RESERVE_SHARE = 0.5
"""Of the price of lost load: the cost of a unit of reserve that lacks for all that time. Customers come first."""
RISK_SLOTS = 24
"""The meter's errors are priced in so many slots at most."""
KINK_SHARE = 0.999
"""Of the cost of a certain shortfall, what gives way to that of an uncertain one. The rest keeps the meter one-way."""
SWITCHING_SHARE = 0.25
"""Of the price of lost load: what it costs, per kW of rating, not to hold a machine as planned."""


class MeterRisk(Part):
    """Prices a deviation from the position at its mean over the window's `risks`, not as if it were certain.

        cost = (shortfall - surplus) * (mean of max(deviation + error[i], 0) - max(deviation, 0)) * hours / 1000

    Args:
        levels: How many errors each account has in `risks`.
    """

    def __init__(self, levels: int) -> None:
        self.levels = levels

    def build(self, block: Any, frame: Frame) -> None:
        if not frame.needs("meter risk", lambda w: bool(w.risks)):
            return
        block.account = pyo.Block(list(frame.plant.accounts))
        for account in frame.plant.accounts:
            self._add(block.account[account], account, frame)

    def _add(self, block: Any, account: str, frame: Frame) -> None:
        meter = frame.block.contract[frame.plant.closing_contract].account[account]

        def spread(window: Window) -> Array:
            gap = window.means(window.prices["shortfall"] - window.prices["surplus"])
            applies = (account in window.risks) & ~window.looks_ahead & (np.arange(window.slots) < RISK_SLOTS)
            return np.asarray(gap.clip(0) * applies)

        def error(level: int) -> Any:
            return frame.number(lambda w: w.risks[account][level] if account in w.risks else 0.0)

        levels = range(self.levels)
        errors = [error(level) for level in levels]
        price = frame.by_slot(spread)
        applies = frame.by_slot(lambda w: spread(w) > 0)

        def is_short(_: Any, level: int, t: int) -> Any:
            if t >= RISK_SLOTS:
                return pyo.Constraint.Skip
            return block.short[level, t] >= applies[t] * (meter.up[t] - meter.down[t] + errors[level])

        most_short = frame.by_slot(lambda w: np.where(spread(w) > 0, np.inf, 0.0))  # the rest is left out of a solve
        block.short = pyo.Var(levels, frame.slots, bounds=lambda _, level, t: (0, most_short[t]))
        block.is_short = pyo.Constraint(levels, frame.slots, rule=is_short)

        def extra(t: int) -> Any:
            expected_short = sum(block.short[level, t] for level in levels) / self.levels
            return price[t] * (expected_short - KINK_SHARE * meter.up[t])

        frame.cost(frame.total(extra) / 1e3)


class Reserves(Part):
    """Has stores keep the window's `reserves`, unless customers need them.

    level[t] + lacking[t] >= lowest + reserve
    """

    def build(self, block: Any, frame: Frame) -> None:
        stores = [name for name in frame.plant.able(Stores) if name in frame.levels]
        block.store = pyo.Block(stores)
        for name in stores:
            self._add(block.store[name], name, frame)

    def _add(self, block: Any, name: str, frame: Frame) -> None:
        if not frame.needs(f"reserve of {name}", lambda w: name in w.reserves):
            return
        store = frame.plant.able(Stores)[name]
        lowest, _, _ = store.levels
        level = frame.outputs[LEVEL.of(name)]
        reserve = frame.by_slot(lambda w: w.reserves.get(name, 0.0) * (w.offsets < RESERVE_HOURS))
        block.lacking = frame.variable(0, None)
        block.kept = frame.each(lambda t: level(t) + block.lacking[t] >= lowest + reserve[t])
        per_h = RESERVE_SHARE * frame.plant.lost_load_price(store.carrier) / RESERVE_HOURS
        frame.cost(per_h * frame.total(lambda t: block.lacking[t]))


class HeldSwitches(Part):
    """Keeps machines on and off as in the window's `reference`, in the slots that are executed.

    A model whose choices are relaxed would run them below their minimum load, and bid for that. It may still switch
    one where an outcome leaves no other way.
    """

    def build(self, block: Any, frame: Frame) -> None:
        for name, device in frame.plant.of(Switched).items():
            if device.identical_units > 1:
                self._hold_stacks(name, device, frame)
            elif device.min_kw or device.running_cost_per_h or device.inertia != Inertia():
                on = frame.block.device[name].on
                self._hold(frame, on.__getitem__, device.max_kw, partial(_runs, name))

    def _hold_stacks(self, name: str, device: Switched, frame: Frame) -> None:
        """Each of the switches that count them."""
        own = frame.block.device[name]

        def switch(number: int, t: int) -> Any:
            return own.on[t] if number == 1 else own.at_least[number, t]

        for number in range(1, device.identical_units + 1):
            self._hold(frame, partial(switch, number), device.max_kw, partial(_runs_at_least, name, number))

    def _hold(self, frame: Frame, on: Term, rating_kw: float, is_planned_on: Callable[[Window], Any]) -> None:
        """cost = price * rating * |on[t] - planned[t]| * hours, up to a constant"""
        against_plan = frame.by_slot(lambda w: np.where(is_planned_on(w), -1.0, 1.0) * ~w.looks_ahead)
        price = SWITCHING_SHARE * frame.plant.unserved_per_kwh * rating_kw
        frame.cost(price * frame.total(lambda t: against_plan[t] * on(t)))


def _runs(name: str, window: Window) -> Any:
    return np.abs(window.means(window.reference[name])) > ON_KW / 2


def _runs_at_least(name: str, stacks: int, window: Window) -> Any:
    return window.means(window.reference[RUNNING.of(name)]) > stacks - 0.5
