"""The public simulators of devices: each device on its own, or all of a site in balance."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, ClassVar

from cosim.devices.base import Buffer, Device
from cosim.devices.hydrogen import Compressor
from cosim.devices.loads import ShiftableLoad
from cosim.devices.parked import ParkedVehicles
from cosim.devices.registry import SIMULATORS, TYPES, fmu_of
from cosim.devices.trade import Pipeline
from cosim.engine.world import simulator_class
from cosim.errors import InputError
from cosim.scenario.checks import path_of
from cosim.scenario.schema import Scenario

from ..base import Values
from .arriving import Arriving
from .base import OPEN_MARKET, Entity, Model, Standalone
from .device_models import (
    CONNECTION_KEYS,
    SITE_KEYS,
    admit_site,
    as_sites,
    columns_of,
    device_params,
    device_types,
    full_name,
    place_of,
    site_name,
)
from .feeds import Feed, series_inputs
from .plant import RunningPlant

_VAST = 1e12
_OPEN_ENDS: dict[str, Values] = {
    "hydrogen": {"open-end-hydrogen": {"type": "hydrogen_tank", "max_kg": _VAST, "initial_kg": _VAST / 2}},
    "heat": {
        "open-end-heat": {"type": "heat_store", "max_kwh": _VAST, "initial_kwh": _VAST / 2},
        "open-end-boiler": {"type": "electric_boiler", "max_kw": 1},  # it never runs, but a heat load needs a source
    },
}
"""By carrier, what stands for the rest of the user's world. It gives and takes any flow."""
_SITES = "create them all in cosim.simulators.sites:Sites"


class _Devices(Standalone):
    further_params: ClassVar[tuple[str, ...]] = ("outputs",)

    def __init__(self, sid: str, time_resolution: float, params: Values, started: Any) -> None:
        super().__init__(sid, time_resolution, params, started)
        self.feeds: dict[str, Feed] = {}

    def device_models(self, simulators: Iterable[str], *further_outputs: str) -> dict[str, Model]:
        """Of the types that these bundled simulators run."""
        models = {}
        for model, type_name in device_types().items():
            kind = TYPES[type_name]
            if kind.simulator in simulators:
                inputs = ["setpoint", "setpoints", *series_inputs(kind)]
                outputs = [*columns_of(kind), "measurements", *further_outputs, *self.params.get("outputs", ())]
                models[model] = Model(device_params(kind), inputs, outputs)
        return models

    def admit_device(self, entity: Entity) -> Device:
        self.place(entity, place_of(entity))
        self.feeds[entity.eid] = Feed(entity, TYPES[device_types()[entity.model]])
        scenario = self.scenario(market=OPEN_MARKET, sites=self.sites_of([entity]))
        device = scenario.devices_by_name()[full_name(entity)]
        if fmu_of(device):
            raise InputError(f"{entity.eid}.fmu: only `cosim.run` steps an FMU; remove it, or use a scenario")
        if size := device.zero_size(vars(device)):
            raise InputError(f"{entity.eid}.{size}: it is 0; raise it, or do not create this entity")
        for field in sorted(device.hidden_fields() & entity.keys.keys()):
            if not isinstance(entity.keys[field], Real):
                self.need_start(f"{entity.eid}.{field}")
        if isinstance(device, ShiftableLoad) and device.late_cost_per_kwh is None:
            self.notify([f"{entity.eid}.late_cost_per_kwh: its default knows no market's price here; set it"])
        return device

    def sites_of(self, devices: list[Entity], sites: Iterable[Entity] = ()) -> Values:
        return as_sites([(entity, self.feeds[entity.eid].stand_ins) for entity in devices], sites)

    def running(self, scenario: Scenario, devices: list[Entity]) -> RunningPlant:
        return RunningPlant(scenario, devices, self.feeds, self.bundled, self.notify)


class LoneDevices(_Devices):
    """Each entity follows its setpoint within its own limits. The user's links carry its flows."""

    def models(self) -> dict[str, Model]:
        started = [name for name in SIMULATORS if issubclass(self.bundled, simulator_class(name))]
        return self.device_models(started, "setpoints_adjusted")

    def admit(self, entity: Entity) -> None:
        device = self.admit_device(entity)
        is_banned = False in (entity.keys.get("charge_from_grid"), entity.keys.get("discharge_to_grid"))
        if isinstance(device, Compressor | Pipeline) or is_banned:
            raise InputError(f"{entity.eid}: what it does depends on the other devices of its site; {_SITES}")

    def begin(self) -> None:
        self.plants = {eid: self.running(self._alone(entity), [entity]) for eid, entity in self.entities.items()}

    def advance(self, step: int, arriving: Mapping[str, Arriving]) -> None:
        for eid, running in self.plants.items():
            entity = self.entities[eid]
            running.advance(step, arriving)
            entity.outputs["setpoints_adjusted"] = running.adjusted
            if full_name(entity) not in running.plant.of(Buffer):
                continue
            if not running.setpoints:
                self.count_trouble(
                    f"{eid}: it got no setpoint, and so stood still; connect the flows to it, or {_SITES}"
                )
            elif running.adjusted:
                fault = "it could not take or give all of its setpoint, so that balance did not close"
                self.count_trouble(f"{eid}: {fault}; to have the other devices cut, {_SITES}")

    def _alone(self, entity: Entity) -> Scenario:
        """The open ends come first, since the first store takes up what a balance leaves over."""
        open_ends: Values = {}
        for carrier in TYPES[device_types()[entity.model]].carriers:
            open_ends |= _OPEN_ENDS.get(carrier, {})
        sites = self.sites_of([entity])
        site = sites[site_name(entity)]
        site["devices"] = open_ends | site["devices"]
        return self.scenario(market=OPEN_MARKET, sites=sites)


class BalancedSites(_Devices):
    """Devices of any type, whose local controller keeps the balances and the connections of their sites."""

    further_params = ("outputs", *CONNECTION_KEYS)

    def models(self) -> dict[str, Model]:
        site = Model(SITE_KEYS, outputs=("power_kw", "reactive_kvar", "setpoints_adjusted"))
        return self.device_models(SIMULATORS) | {"Site": site}

    def admit(self, entity: Entity) -> None:
        if entity.model == "Site":
            admit_site(self, entity)
        else:
            self.admit_device(entity)

    def begin(self) -> None:
        devices = [entity for entity in self.entities.values() if entity.model != "Site"]
        shared = {key: self.params[key] for key in CONNECTION_KEYS if key in self.params}
        scenario = self.scenario(market=OPEN_MARKET | shared, sites=self.sites_of(devices, self.of_model("Site")))
        if any(feed.stand_ins for feed in self.feeds.values()):
            self._need_initial_levels(scenario)
        self.plant = self.running(scenario, devices)

    def _need_initial_levels(self, scenario: Scenario) -> None:
        """The default of vehicles that stay overnight follows from the first day's series."""
        for name, device in scenario.devices_by_name().items():
            if isinstance(device, ParkedVehicles) and device.stays_overnight and device.initial_soc is None:
                fault = "missing, and its default cannot be found from series that arrive as inputs"
                raise InputError(f"{path_of(name)}.initial_soc: {fault}; add it")

    def advance(self, step: int, arriving: Mapping[str, Arriving]) -> None:
        self.plant.advance(step, arriving)
        site_kw, site_kvar = self.plant.chain.latest("site_kw"), self.plant.chain.latest("site_kvar")
        for site in self.of_model("Site"):
            site.outputs = {
                "power_kw": site_kw[site.name],
                "reactive_kvar": site_kvar[site.name],
                "setpoints_adjusted": self.plant.adjusted,
            }
