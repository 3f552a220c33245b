"""An episode's present, as a few lines of text."""

from cosim.control.base import Observation
from cosim.devices.base import Store
from cosim.devices.step import FLOW_COLUMNS
from cosim.gym.scaled import time_shown

_FLOW_UNITS = {"power": "kW", "hydrogen": "kg/h", "heat": "kW heat"}
_LEVEL_UNITS = {"kwh": "kWh", "kg": "kg"}


def as_text(observation: Observation, bidding: bool, has_ended: bool, cost: float, currency: str) -> str:
    """The time and the `cost` so far, and a line for each device with its last flows and any level."""
    if has_ended:
        situation = "the run has ended"
    elif bidding:
        situation = "to be bid for"
    else:
        situation = f"price {observation.prices['buy'][0]:,.2f} {currency}/MWh"
    lines = [f"{time_shown(observation, has_ended):%Y-%m-%d %H:%M %Z}, {situation}, cost {cost:,.2f} {currency}"]
    devices = observation.plant.devices
    width = max(map(len, devices), default=0)
    for name, device in devices.items():
        cells = []
        if flows := observation.measured.get(name):
            cells += [f"{flows[FLOW_COLUMNS[carrier]]:10,.1f} {_FLOW_UNITS[carrier]:7}" for carrier in device.carriers]
        if isinstance(device, Store):
            cells.append(f"holds {observation.state[name]:,.1f} {_LEVEL_UNITS.get(device.unit, device.unit)}")
        lines.append(f"  {name:{width}} {' '.join(cells)}".rstrip())
    return "\n".join(lines)
