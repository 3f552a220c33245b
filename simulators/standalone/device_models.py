"""A public model for each type of device, and how its entities stand in a scenario."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from cosim.core.keys import parse_key
from cosim.devices.base import Demand, Device, Reactive, Store
from cosim.devices.battery import Battery
from cosim.devices.generators import Generator
from cosim.devices.heat import FuelBoiler
from cosim.devices.heat_pump import HeatPump
from cosim.devices.hydrogen import Converter, Electrolyser, Tank
from cosim.devices.loads import Elastic, ElectricDemand, ShiftableLoad
from cosim.devices.parked import ParkedVehicles
from cosim.devices.registry import TYPES
from cosim.devices.renewables import Renewable
from cosim.devices.step import FLOW_COLUMNS
from cosim.devices.switched import Switched
from cosim.devices.vehicles import ElectricVehicles, Vehicles
from cosim.errors import InputError, suggest

from ..base import Values
from .base import NO_LOAD, OPEN_MARKET, Entity, Standalone

MAIN = "main"
"""Among a device's setpoints or state, the one whose key is the device's own name."""
CONNECTION_KEYS = ("connection_kw", "import_kw", "export_kw")
SITE_KEYS = (*CONNECTION_KEYS, "run_together")
_ACRONYMS = ("pv", "chp")
_FURTHER_COLUMNS: dict[type[Device], tuple[str, ...]] = {
    Reactive: ("reactive_kvar",),
    Renewable: ("available_kw",),
    ElectricDemand: ("reactive_kvar",),
    Elastic: ("declined_share",),
    ShiftableLoad: ("shift_kw", "owed_kwh"),
    Vehicles: ("arrivals", "started", "queued", "turned_away", "left_short", "wait_minutes"),
    ElectricVehicles: ("arriving_kw", "delivered_kw", "discharged_kw", "lacking_kwh", "plugged_in"),
    ParkedVehicles: ("level_kwh", "unserved_kwh", "hours_left"),
    Battery: ("soh", "stopped_early", "self_discharge_kwh"),
    Switched: ("on", "switched", "stopped_early", "ramp_broken"),
    Converter: ("unserved_kwh",),
    Electrolyser: (
        *("running", "idle_stacks_kw"),
        *("wear", "added_wear", "highest_wear", "replacements", "efficiency_factor"),
    ),
    Generator: ("emissions_kg",),
    HeatPump: ("cop",),
    FuelBoiler: ("fuel_kw", "emissions_kg"),
    Tank: ("pressure_bar", "leaked_kg"),
}
"""mosaik wants a model's outputs before any entity has its parameters, so these are all that a class can have."""


def device_types() -> dict[str, str]:
    """The types that are registered by now, by their model's name: `hydrogen_tank` is `HydrogenTank`."""
    types = {}
    for type_name in TYPES:
        words = [word.upper() if word in _ACRONYMS else word.capitalize() for word in type_name.split("_")]
        types["".join(words)] = type_name
    return types


def device_params(kind: type[Device]) -> list[str]:
    return ["site", *(key for key in kind.model_fields if key not in ("type", "investment"))]


def columns_of(kind: type[Device]) -> list[str]:
    """The result columns that a device of this class can have."""
    columns = ["cost", *kind.price_fields, *(FLOW_COLUMNS[carrier] for carrier in kind.carriers)]
    if issubclass(kind, Store):
        columns.append(f"level_{kind.unit}")
    if issubclass(kind, Demand):
        columns += [kind.demand_column, kind.unserved_column]
    for base in kind.__mro__:
        columns += _FURTHER_COLUMNS.get(base, ())
    return columns


def site_name(device: Entity) -> str:
    return str(device.keys.get("site", "site"))


def full_name(device: Entity) -> str:
    return f"{site_name(device)}.{device.name}"


def place_of(device: Entity) -> str:
    """The keys that lead to it in its scenario."""
    return f"sites.{site_name(device)}.devices.{device.name}"


def as_sites(devices: Iterable[tuple[Entity, Values]], sites: Iterable[Entity] = ()) -> Values:
    """A scenario's `sites`, from entities of sites and entities of devices. Each device comes with keys to add."""
    described: Values = {site.name: site.keys | {"devices": {}} for site in sites}
    named = list(described)
    for entity, added in devices:
        if named and site_name(entity) not in named:
            raise InputError(
                f"{entity.eid}.site: no Site is named '{site_name(entity)}'; {suggest(site_name(entity), named)}"
            )
        keys = {"type": device_types()[entity.model], **entity.keys, **added}
        keys.pop("site", None)
        site = described.setdefault(site_name(entity), {"devices": {}})
        site["devices"][entity.name] = keys
    for name in named:
        if not described[name]["devices"]:
            raise InputError(f"{name}: no device has it as its `site`; create one, or leave this Site out")
    return described


def admit_site(simulator: Standalone, site: Entity) -> None:
    if site.name != site.eid:
        raise InputError("name: missing; give a Site the name that its devices have as their `site`")
    simulator.place(site, f"sites.{site.name}")
    simulator.scenario(market=OPEN_MARKET, sites={site.name: site.keys | {"devices": NO_LOAD}}, grid=None)


def by_owner(values: Mapping[str, Any]) -> dict[str, Values]:
    """Values by key, as a mapping by quantity for each owner."""
    owners: dict[str, Values] = defaultdict(dict)
    for text, value in values.items():
        key = parse_key(text)
        owners[key.owner][key.quantity or MAIN] = value
    return owners


def key_of(name: str, quantity: str) -> str:
    """The inverse of `by_owner`."""
    return name if quantity == MAIN else f"{name}.{quantity}"
