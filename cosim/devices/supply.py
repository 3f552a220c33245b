"""What each kind of device asks for what it supplies, and pays for what it takes.

Default prices learn about the sources of a plant from here. Each cost is the highest that is to be expected, so a
machine is taken at its least favourable load, and with its start and stop.
"""

from dataclasses import dataclass

from cosim.devices.base import Device
from cosim.devices.battery import Battery, Cells
from cosim.devices.generators import Generator
from cosim.devices.heat import CHP, Boiler
from cosim.devices.hydrogen import Converter, Electrolyser, FuelCell
from cosim.devices.parked import ParkedVehicles
from cosim.devices.renewables import Renewable
from cosim.devices.step import Carrier
from cosim.devices.switched import Switched

LIGHT_LOAD_SHARE = 0.1
"""Of its rating, the load at which a machine without a minimum load is taken to be dearest."""


@dataclass(frozen=True)
class Supply:
    """One way in which a device gives a carrier. Amounts are in kWh, or in kg of hydrogen."""

    gives: Carrier
    most_per_h: float
    cost: float
    """Per unit given, apart from what it takes."""
    takes: Carrier | None = None
    taken_per_unit: float = 0
    """How much it takes for each unit given."""

    def price(self, input_price: float = 0) -> float:
        """Per unit given, when a unit of what it takes costs `input_price`."""
        return self.cost + self.taken_per_unit * input_price


def supplies(device: Device, typical_kw: float, compression_kwh_per_kg: float) -> list[Supply]:
    """What a device can give on demand, at each load that may be its dearest. Its rating comes first.

    Args:
        device: Any device. Stores, PV, wind and purchases give nothing here.
        typical_kw: The mean demand for power that it may have to serve alone; 0 if there is none.
        compression_kwh_per_kg: What the compressors of its site need.
    """
    if isinstance(device, Boiler):
        return [Supply("heat", device.max_kw * device.efficiency, 0, "power", 1 / device.efficiency)]
    if isinstance(device, Generator):
        return [_generated(device, kw) for kw in _loads(device, typical_kw)]
    if isinstance(device, Electrolyser):
        return [_electrolysed(device, kw, compression_kwh_per_kg) for kw in _loads(device, 0)]
    if isinstance(device, FuelCell):
        power = [_reconverted(device, kw) for kw in _loads(device, typical_kw)]
        if isinstance(device, CHP):
            return power + [_as_heat(supply, device.heat_per_kwh) for supply in power]
        return power
    return []


def steady_hydrogen_cost(stack: Electrolyser, per_kwh: float, compression_kwh_per_kg: float) -> float:
    """Per kg from a stack that keeps running at its rating, on power at `per_kwh`."""
    per_h = (per_kwh + stack.wear_per_kwh) * stack.max_kw + stack.running_cost_per_h
    return per_h / stack.kg_per_h(stack.max_kw) + per_kwh * compression_kwh_per_kg


def renewable_cost(device: Renewable, peak_kw: float) -> float:
    """Of its last kWh, at an output of `peak_kw`."""
    return device.cost_per_kwh + 2 * device.cost_per_kw2_h * peak_kw


def charging_cost(cells: Cells, per_kwh: float) -> float:
    """Of putting one kWh into the cells, from power at `per_kwh`."""
    if isinstance(cells, Battery):
        return (per_kwh + cells.wear_per_kwh) / cells.charge_efficiency + cells.cycling_cost_per_kwh
    return per_kwh / cells.charge_efficiency


def discharging_cost(cells: Cells) -> float:
    """Of taking one kWh out of the cells at full power, apart from the energy itself."""
    if isinstance(cells, Battery):
        full_power = cells.discharge_kw / cells.discharge_efficiency
        degradation = 2 * cells.degradation_cost * full_power / cells.capacity_kwh**2
        return cells.wear_per_kwh * cells.discharge_efficiency + cells.cycling_cost_per_kwh + degradation
    if isinstance(cells, ParkedVehicles):
        return cells.subsidy_per_kwh
    return 0.0


def round_trip_cost(cells: Cells, per_kwh: float) -> float:
    """Of one kWh that has passed through the cells, from power at `per_kwh`."""
    return (charging_cost(cells, per_kwh) + discharging_cost(cells)) / cells.discharge_efficiency


def _loads(machine: Switched, typical_kw: float) -> list[float]:
    """The rating, the lightest load, and the bends of a part-load curve between them."""
    lightest_kw = machine.min_kw
    if not lightest_kw:
        lightest_kw = LIGHT_LOAD_SHARE * machine.max_kw
        if 0 < typical_kw < lightest_kw:
            lightest_kw = typical_kw
    loads = [machine.max_kw, lightest_kw]
    if isinstance(machine, Converter):
        loads += [kw for kw in machine.curve[0] if lightest_kw < kw < machine.max_kw]
    return loads


def _standing_cost_per_h(machine: Switched) -> float:
    """Of being on, with one start and one stop in a run of its minimum time, or of an hour."""
    shortest_run_h = max(machine.min_up_hours, 1)
    return machine.running_cost_per_h + 2 * machine.switch_cost / shortest_run_h


def _generated(generator: Generator, kw: float) -> Supply:
    fuel = generator.cost_per_kwh + 2 * generator.cost_per_kw2_h * kw
    return Supply("power", generator.max_kw, fuel + _standing_cost_per_h(generator) / kw)


def _electrolysed(stack: Electrolyser, kw: float, compression_kwh_per_kg: float) -> Supply:
    kg_per_h = stack.kg_per_h(kw)
    cost = (stack.wear_per_kwh * kw + _standing_cost_per_h(stack)) / kg_per_h
    return Supply("hydrogen", stack.kg_per_h(stack.max_kw), cost, "power", kw / kg_per_h + compression_kwh_per_kg)


def _reconverted(cell: FuelCell, kw: float) -> Supply:
    cost = cell.wear_per_kwh + _standing_cost_per_h(cell) / kw
    return Supply("power", cell.max_kw, cost, "hydrogen", cell.kg_per_h(kw) / kw)


def _as_heat(power: Supply, heat_per_kwh: float) -> Supply:
    """A CHP that runs for its heat alone."""
    taken_per_unit = power.taken_per_unit / heat_per_kwh
    return Supply("heat", power.most_per_h * heat_per_kwh, power.cost / heat_per_kwh, "hydrogen", taken_per_unit)
