"""The plant as the bill sees it: without the rules that plans keep, but that a run can break for nothing.

Whatever any controller makes the true plant do must be a plan of the loosened one, at no more than its bill.
"""

from dataclasses import replace
from typing import Any

from cosim.contracts.base import Contract
from cosim.contracts.demand_charge import DemandCharge
from cosim.contracts.fee import Fee
from cosim.contracts.intraday import Intraday
from cosim.contracts.ppa import PPA
from cosim.contracts.renewable_hydrogen import RenewableHydrogen
from cosim.contracts.tariff import Tariff
from cosim.devices.base import Buffer, Device
from cosim.devices.battery import Battery
from cosim.devices.generators import Compensator, Generator
from cosim.devices.heat import CHP, Boiler, HeatLoad, HeatStore, HeatVent
from cosim.devices.hydrogen import Compressor, Electrolyser, FuelCell
from cosim.devices.loads import HydrogenLoad, Load, ShiftableLoad
from cosim.devices.parked import ParkedVehicles
from cosim.devices.plant import Plant
from cosim.devices.renewables import PV, Wind
from cosim.devices.switched import Switched
from cosim.devices.tank import Tank
from cosim.devices.trade import HydrogenPurchase, HydrogenSale, Pipeline
from cosim.devices.vehicles import ElectricVehicles, HydrogenVehicles

PROVEN = frozenset({
    Battery, Boiler, CHP, Compensator, Compressor, ElectricVehicles, Electrolyser, FuelCell, Generator, HeatLoad,
    HeatStore, HeatVent, HydrogenLoad, HydrogenPurchase, HydrogenSale, HydrogenVehicles, Load, ParkedVehicles,
    Pipeline, PV, ShiftableLoad, Tank, Wind,
})  # fmt: skip
"""The classes whose blocks are known to allow all that the loosened device can do. A subclass is not among them."""


def unproven(plant: Plant) -> list[str]:
    """The devices and contracts whose blocks might forbid, or overprice, something that a controller can do."""
    devices = [name for name, device in plant.devices.items() if type(device) not in PROVEN]
    return [*devices, *(name for name, contract in plant.own_contracts.items() if not _is_exact(contract, plant))]


def _is_exact(contract: Contract, plant: Plant) -> bool:
    """Whether a contract's block prices all that the plant can do just as it is billed."""
    if type(contract) is Tariff:
        return contract.rate.has_common_tiers
    if type(contract) is RenewableHydrogen:
        stacks = [plant.devices[name] for name in contract.electrolysers or ()]
        plain = [each for each in stacks if type(each) is Electrolyser and not (each.part_load or each.startup_minutes)]
        has_one_efficiency = len(plain) == len(stacks) and len({each.kg_per_kwh for each in plain}) == 1
        return has_one_efficiency or not contract.premium_per_kg
    return type(contract) in (DemandCharge, Fee, Intraday, PPA)


def loosened(plant: Plant, run_hours: float) -> Plant:
    """The plant for a run of this length. It has no grid, since nobody is billed for breaking the grid's limits."""
    devices = {}
    for name, device in plant.devices.items():
        fields = {field: value for field, value in vars(device).items() if field in type(device).model_fields}
        devices[name] = type(device).model_construct(**(fields | loosening(device, run_hours)))
    return replace(plant, devices=devices, grid=None)


def loosening(device: Device, run_hours: float) -> dict[str, Any]:
    """The parameters of a device that must change, with their new values."""
    changes: dict[str, Any] = {}
    if isinstance(device, Switched):
        changes["min_up_hours"] = 0  # it trips when its product has nowhere to go, or its supply fails
    if isinstance(device, Generator):
        changes["ramp_down_kw_per_h"] = None  # likewise
    if isinstance(device, Battery):
        changes |= {"min_charge_hours": 0, "min_discharge_hours": 0}  # likewise
        changes["degradation_cost"] = device.degradation_cost * _least_health_share(device, run_hours)
    if isinstance(device, Buffer) and device.loss and device.levels[0]:
        changes |= _leaked_floor(device, run_hours)
    return {field: value for field, value in changes.items() if value != getattr(device, field)}


def _least_health_share(battery: Battery, run_hours: float) -> float:
    """The state of health after a whole run at full power, over the initial one. Degradation is billed by it."""
    if not battery.cycle_life:
        return 1.0
    fastest_kw = max(battery.stored_kw(battery.charge_kw), -battery.stored_kw(-battery.discharge_kw))
    cycles = fastest_kw * run_hours / (2 * battery.capacity_kwh)
    fade = (1 - battery.end_of_life_soh) * cycles / battery.cycle_life
    return max(1 - fade / battery.initial_soh, 0.0)


def _leaked_floor(store: Buffer, run_hours: float) -> dict[str, Any]:
    """Nothing is drawn below a store's minimum, but it may leak on from there for the whole run."""
    lowest, _, _ = store.levels
    kept, _ = store.decay(run_hours)
    if isinstance(store, Tank):
        return {"min_kg": lowest * kept, "min_bar": None}
    return {"min_kwh": lowest * kept}
