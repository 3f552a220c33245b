"""One Pyomo block for each kind of device."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import pyomo.environ as pyo

from cosim.devices.base import Demand, Device, Store
from cosim.devices.battery import Battery
from cosim.devices.hydrogen import Compressor, Converter, Electrolyser, Tank
from cosim.devices.plant import Plant, site_of
from cosim.devices.renewables import Renewable
from cosim.optimise.window import Window

Term = Callable[[int], Any]


@dataclass(frozen=True)
class Terms:
    """A device's part in the balances (consumption positive) and the cost, by slot."""

    power: Term = lambda t: 0
    hydrogen: Term = lambda t: 0
    cost: Any = 0
    setpoint: Term | None = None
    uncapped: list[float] | None = None
    """Where the setpoint is a cap: the value at which it caps nothing."""


def switches(window: Window) -> Any:
    """On/off variables: binary near the present, and relaxed beyond."""
    near = window.integer_slots
    return pyo.Var(window.slots, domain=lambda _, t: pyo.Binary if t < near else pyo.UnitInterval)


@singledispatch
def build(device: Device, block: Any, name: str, plant: Plant, window: Window) -> Terms:
    raise NotImplementedError(f"the plant model has no block for {device.type}")


@build.register
def _renewable(device: Renewable, block: Any, name: str, plant: Plant, window: Window) -> Terms:
    available = window.means(window.forecasts[name])
    block.used = pyo.Var(window.slots, bounds=lambda _, t: (0, available[t]))
    cost = sum(device.cost_per_kwh * hours * block.used[t] for t, hours in enumerate(window.hours))
    return Terms(power=lambda t: -block.used[t], cost=cost, setpoint=lambda t: -block.used[t], uncapped=available)


@build.register
def _demand(device: Demand, block: Any, name: str, plant: Plant, window: Window) -> Terms:
    wanted = window.means(window.forecasts[name])
    block.served = pyo.Var(window.slots, bounds=lambda _, t: (0, wanted[t]))
    price = plant.unserved_per_kg if device.hydrogen else plant.unserved_per_kwh
    cost = sum(price * hours * (wanted[t] - block.served[t]) for t, hours in enumerate(window.hours))
    flow = {"hydrogen" if device.hydrogen else "power": block.served.__getitem__}
    return Terms(**flow, cost=cost, setpoint=block.served.__getitem__, uncapped=wanted)


def _store(device: Store, block: Any, name: str, window: Window, inflow: Term) -> Any:
    """The level's balance, and the cost of ending below its target."""
    low, _, high = device.levels
    start, hours = window.state[name], window.hours
    # A measured level just outside its bounds must not make the model infeasible.
    block.level = pyo.Var(window.slots, bounds=(min(low, start), max(high, start)))
    block.balance = pyo.Constraint(
        window.slots, rule=lambda b, t: b.level[t] == (b.level[t - 1] if t else start) + hours[t] * inflow(t)
    )
    block.shortfall = pyo.Var(domain=pyo.NonNegativeReals)
    block.end = pyo.Constraint(expr=block.level[window.slots[-1]] + block.shortfall >= window.targets[name])
    return device.end_shortfall_price * block.shortfall


@build.register
def _battery(device: Battery, block: Any, name: str, plant: Plant, window: Window) -> Terms:
    block.charge = charge = pyo.Var(window.slots, domain=pyo.NonNegativeReals)
    block.discharge = discharge = pyo.Var(window.slots, domain=pyo.NonNegativeReals)
    block.charging = switches(window)
    block.most_in = pyo.Constraint(window.slots, rule=lambda b, t: charge[t] <= device.charge_kw * b.charging[t])
    block.most_out = pyo.Constraint(
        window.slots, rule=lambda b, t: discharge[t] <= device.discharge_kw * (1 - b.charging[t])
    )
    cost = _store(
        device,
        block,
        name,
        window,
        lambda t: charge[t] * device.charge_efficiency - discharge[t] / device.discharge_efficiency,
    )
    cost += sum(device.wear_per_kwh * hours * (charge[t] + discharge[t]) for t, hours in enumerate(window.hours))
    return Terms(power=lambda t: charge[t] - discharge[t], cost=cost, setpoint=lambda t: charge[t] - discharge[t])


@build.register
def _tank(device: Tank, block: Any, name: str, plant: Plant, window: Window) -> Terms:
    block.inflow = pyo.Var(window.slots)
    return Terms(hydrogen=block.inflow.__getitem__, cost=_store(device, block, name, window, block.inflow.__getitem__))


@build.register
def _converter(device: Converter, block: Any, name: str, plant: Plant, window: Window) -> Terms:
    block.kw = kw = pyo.Var(window.slots, domain=pyo.NonNegativeReals)
    block.on = on = switches(window)
    block.switched = switched = pyo.Var(window.slots, domain=pyo.NonNegativeReals)
    block.rules = pyo.ConstraintList()
    for t in window.slots:
        change = on[t] - (on[t - 1] if t else window.state[name])
        block.rules.add(kw[t] <= device.max_kw * on[t])
        block.rules.add(kw[t] >= device.lowest_kw * on[t])
        block.rules.add(switched[t] >= change)
        block.rules.add(switched[t] >= -change)
    cost = sum(device.running_cost_per_h * hours * on[t] for t, hours in enumerate(window.hours))
    compression = plant.compression_kwh_per_kg(site_of(name)) if isinstance(device, Electrolyser) else 0
    return Terms(
        power=lambda t: device.sign * (1 + compression * device.made_kg_per_kwh) * kw[t],
        hydrogen=lambda t: -device.sign * device.made_kg_per_kwh * kw[t],
        cost=cost + device.switch_cost * sum(switched.values()),
        setpoint=lambda t: device.sign * kw[t],
    )


@build.register
def _compressor(device: Compressor, block: Any, name: str, plant: Plant, window: Window) -> Terms:
    """Its power is proportional to the electrolysers', whose blocks carry it."""
    return Terms()
