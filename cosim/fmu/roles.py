"""What an FMU can be told of a device, and what it can say in the simple model's place."""

from dataclasses import dataclass

from cosim.devices.abilities import Links, Offers, Runs, Stores, Trades, Visits
from cosim.devices.battery import Battery
from cosim.devices.demand import Demand
from cosim.devices.heat import FuelBoiler
from cosim.devices.plant import Plant
from cosim.devices.step import FLOW_COLUMNS
from cosim.errors import InputError
from cosim.fmu.wiring import AVAILABLE_KW, FUEL_KW, IS_AVAILABLE, LOAD_SHARE, RUNNING, SETPOINT, SOC


@dataclass(frozen=True)
class Role:
    """The names that a scenario may map for one device."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    level: str | None = None
    """The column of its level, if it is a store."""


def level_column(store: Stores) -> str:
    """The column of a store's level."""
    return "level_kg" if store.carrier == "hydrogen" else "level_kwh"


def role_of(plant: Plant, name: str) -> Role:
    """Goes by the device's abilities, so a user's own is treated like ours. Raises `InputError` if it has no role."""
    device = plant.devices[name]
    is_equipment = any(name in plant.able(kind) for kind in (Runs, Stores, Offers))
    is_exchange = any(name in plant.able(kind) for kind in (Trades, Links, Visits))
    if not is_equipment or is_exchange or isinstance(device, Demand):
        raise InputError(f"a device of type `{device.type}` cannot be an FMU; machines, stores, PV and wind can")
    if name in plant.able(Offers):
        return Role((IS_AVAILABLE,), (AVAILABLE_KW,))

    inputs = (SETPOINT, LOAD_SHARE, RUNNING, IS_AVAILABLE)
    flows = tuple(FLOW_COLUMNS[carrier] for carrier in device.carriers)
    store = plant.able(Stores).get(name)
    if store is None:
        return Role(inputs, (*flows, FUEL_KW) if isinstance(device, FuelBoiler) else flows)
    level = level_column(store)
    if store.balances_site:  # its flow is whatever the balance leaves over
        return Role((SETPOINT, IS_AVAILABLE), (level,), level)
    levels = (level, SOC) if isinstance(device, Battery) else (level,)
    return Role(inputs, (*flows, *levels), level)
