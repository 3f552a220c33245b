"""The state, readings and costs of a device, given what its FMU did in a step."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from cosim.devices.abilities import Stores
from cosim.devices.device import Device
from cosim.devices.plant import Plant
from cosim.devices.quantities import DIRECTION, HOURS_IN_STATE, POWER_KW
from cosim.devices.step import FLOW_COLUMNS, Now, Row
from cosim.fmu import columns
from cosim.fmu.roles import level_column

_COMMANDED = (POWER_KW, DIRECTION, HOURS_IN_STATE)
"""Ramp limits and minimum times bind what a device is asked, so this state follows the simple model."""
Readings = Callable[[str, Device, Row, Now, Row], dict[str, float]]


class Booked(NamedTuple):
    """One step of a device."""

    state: dict[str, float]
    row: dict[str, float]
    costs: dict[str, float]


def book(plant: Plant, name: str, flows: Row, now: Now, readings: Readings) -> Booked:
    """Wear and fuel go by all that the FMU did, including any excess. The row keeps the flows that were balanced."""
    device = plant.devices[name]
    own_flows = [FLOW_COLUMNS[carrier] for carrier in device.carriers]
    gross = {**flows, **{flow: flows[flow] + flows.get(columns.excess(flow), 0.0) for flow in own_flows}}
    simple = {**flows, **{flow: flows.get(columns.simple(flow), flows[flow]) for flow in own_flows}}

    state = device.advance(name, gross, now)
    commanded = device.advance(name, simple, now)
    for key in (quantity.of(name) for quantity in _COMMANDED):
        if key in state:
            state[key] = commanded[key]
    if store := plant.able(Stores).get(name):
        state[name] = flows[level_column(store)]

    row = readings(name, device, gross, now, state) | gross
    lacking = {carrier: _lacking(flows, FLOW_COLUMNS[carrier]) * now.hours for carrier in device.carriers}
    if "unserved_kwh" in row:  # it bills the standby power that it lacks, and the FMU says how much it needs
        row["unserved_kwh"] = lacking.pop("power", 0.0)
    costs = dict(device.costs(name, row, now))
    if any(lacking.values()):
        penalty = sum(amount * plant.lost_load_price(carrier) for carrier, amount in lacking.items())
        costs["unserved"] = costs.get("unserved", 0.0) + penalty
    return Booked(state, row | dict(flows), costs)


def _lacking(flows: Mapping[str, float], flow: str) -> float:
    """What the FMU took although it was not there. It is paid like unserved demand, so that it is never a gain."""
    return max(flows.get(columns.excess(flow), 0.0), 0.0)
