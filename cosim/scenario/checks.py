"""Faults that only show when a scenario's parts are seen together."""

from cosim.devices.base import Demand, Device
from cosim.devices.generators import Compensator
from cosim.devices.heat import CHP, HeatStore, HeatVent
from cosim.devices.hydrogen import Compressor, Electrolyser, FuelCell
from cosim.devices.plant import Plant, site_of
from cosim.devices.renewables import Renewable
from cosim.devices.step import Carrier
from cosim.devices.trade import HydrogenSale, Pipeline
from cosim.errors import InputError, suggest
from cosim.scenario.events import BlindSpot, Outage, PowerCap
from cosim.scenario.schema import Scenario

_LOWER_KWH_PER_KG, _HIGHER_KWH_PER_KG = 33.3, 39.4
"""Hydrogen's heating values. Each check takes the one that allows more."""


def path_of(name: str) -> str:
    return "sites.{}.devices.{}".format(*name.split("."))


def check_plant(scenario: Scenario, plant: Plant) -> list[str]:
    """Raise `InputError` for a plant that cannot be meant. Returns notices on one that is merely odd."""
    _check_owners(scenario, plant)
    _check_pipelines(plant)
    _check_events(scenario, plant)
    return _check_supply(plant) + _check_units(scenario, plant)


def _check_units(scenario: Scenario, plant: Plant) -> list[str]:
    """Values that are valid, but far more likely to be in another unit."""
    notices = []
    for name, stack in plant.of(Electrolyser).items():
        if stack.kg_per_kwh * _LOWER_KWH_PER_KG > 1:
            notices.append(
                f"{path_of(name)}.kg_per_kwh: {stack.kg_per_kwh:g} makes more energy than it uses; "
                "for 50 kWh per kg, write 0.02"
            )
    for name, cell in plant.of(FuelCell).items():
        if cell.kwh_per_kg > _HIGHER_KWH_PER_KG:
            notices.append(
                f"{path_of(name)}.kwh_per_kg: {cell.kwh_per_kg:g} is more than hydrogen holds; "
                "at 50% efficiency it is about 17"
            )
    if (nrmse := scenario.forecast.nrmse) > 1:
        notices.append(f"forecast.nrmse: {nrmse:g} is an error of {nrmse:.0%}; for {nrmse:g}%, write {nrmse / 100:g}")
    return notices


def _check_owners(scenario: Scenario, plant: Plant) -> None:
    if not plant.metered_sites:
        raise InputError("sites: all belong to the feeder; add one without `owner: feeder`")
    for site, spec in scenario.sites.items():
        if spec.owner == "feeder" and not scenario.grid:
            raise InputError(f"sites.{site}.owner: there is no feeder; add a `grid`, or remove `owner`")
    for name, device in plant.devices.items():
        if plant.sites[site_of(name)].metered:
            continue
        if not isinstance(device, Renewable | Compensator):
            raise InputError(
                f"{path_of(name)}: the feeder can own pv, wind and reactive_compensator; move it to another site"
            )
        for field in ("cost_per_kwh", "cost_per_kw2_h", "fixed_cost_per_h"):
            if getattr(device, field, 0):
                raise InputError(f"{path_of(name)}.{field}: the feeder's devices are not billed; remove it")


def _check_pipelines(plant: Plant) -> None:
    for name, pipe in plant.of(Pipeline).items():
        others = [site for site in plant.metered_sites if site != site_of(name)]
        if pipe.to not in others:
            fault = f"'{pipe.to}' cannot be its other end" if pipe.to in plant.sites else f"unknown site '{pipe.to}'"
            raise InputError(f"{path_of(name)}.to: {fault}; {suggest(pipe.to, others) if others else 'add that site'}")


def _check_events(scenario: Scenario, plant: Plant) -> None:
    for index, event in enumerate(scenario.events):
        named = []
        if isinstance(event, Outage):
            named = [("device", event.device)]
        elif isinstance(event, PowerCap) and event.site is not None:
            named = [("site", event.site)]
        elif isinstance(event, BlindSpot):
            named = [("devices", name) for name in event.devices] + [("sites", name) for name in event.sites]
        for field, name in named:
            known = plant.devices if field.startswith("device") else plant.sites
            if name not in known:
                raise InputError(
                    f"events.{index}.{field}: unknown {field.rstrip('s')} '{name}'; {suggest(name, known)}"
                )


def _could_supply(device: Device, carrier: Carrier) -> bool:
    """Whatever is not known to only consume or pass on, so that a user's own source counts."""
    consumers = Demand | HydrogenSale | Pipeline | HeatVent | HeatStore
    burns = carrier == "hydrogen" and isinstance(device, FuelCell)
    return carrier in device.carriers and not isinstance(device, consumers) and not burns


def _check_supply(plant: Plant) -> list[str]:
    notices = []
    for name, device in plant.devices.items():
        site = site_of(name)
        neighbours = plant.of(Device, site).values()
        if isinstance(device, Demand) and device.carrier == "heat":
            if not any(_could_supply(other, "heat") for other in neighbours):
                raise InputError(
                    f"{path_of(name)}: its site has no heat source; add an electric_boiler or fuel_cell_chp"
                )
        elif "hydrogen" in device.carriers and isinstance(device, Demand | FuelCell | HydrogenSale):
            reachable = (other for near in plant.supplying_sites(site) for other in plant.of(Device, near).values())
            if not any(_could_supply(other, "hydrogen") for other in reachable):
                raise InputError(
                    f"{path_of(name)}: no hydrogen can reach its site; add an electrolyser, a hydrogen_tank, "
                    "a hydrogen_purchase or a pipeline"
                )
        if isinstance(device, CHP) and all(isinstance(d, CHP) or d.carrier != "heat" for d in neighbours):
            notices.append(
                f"{path_of(name)}: its heat has nowhere to go, so it cannot run; add a heat_load or heat_vent"
            )
        if isinstance(device, Compressor) and not plant.of(Electrolyser, site):
            notices.append(f"{path_of(name)}: its site has no electrolyser, so it never runs")
    return notices
