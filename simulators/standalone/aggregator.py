"""The public simulator of the aggregator, whose entities are the devices as its controller knows them."""

from collections.abc import Mapping
from typing import Any

from cosim.contracts.day_ahead import DAY_AHEAD
from cosim.control import builtin
from cosim.core.keys import CONTROL, POOL
from cosim.devices.registry import SIMULATORS, TYPES
from cosim.engine.checks import Checked, chosen, examine
from cosim.engine.world import simulator_data
from cosim.errors import InputError

from ..base import Values
from .arriving import Arriving
from .base import NO_LOAD, OPEN_MARKET, Entity, Model, Standalone
from .chain import Chain
from .device_models import (
    MAIN,
    SITE_KEYS,
    admit_site,
    as_sites,
    by_owner,
    device_params,
    device_types,
    full_name,
    key_of,
    place_of,
)
from .market import MARKET_PARAMS, market_keys, refuse_orders

_LINK = "connect them with `time_shifted=True, initial_data={'measurements': None}`, in a `World(cache=False)`"


class PublicAggregator(Standalone):
    """Forecasts the series that its entities were given, and has the controller bid and set them."""

    scenario_keys = (*Standalone.scenario_keys, "forecast", "grid")
    further_params = ("controller",)

    def models(self) -> dict[str, Model]:
        models = {
            model: Model(device_params(TYPES[type_name]), ["measurements"], ["setpoint", "setpoints"])
            for model, type_name in device_types().items()
        }
        models["Site"] = Model([*SITE_KEYS, "bus"])
        models["Market"] = Model(MARKET_PARAMS, ["measurements"], ["position_kw"])
        return models

    def admit(self, entity: Entity) -> None:
        self.need_start(entity.eid)
        if entity.model == "Site":
            admit_site(self, entity)
        elif entity.model == "Market":
            if self.of_model("Market"):
                raise InputError("it already has a Market; start another aggregator for another")
            self.paths |= {"market": entity.eid, "contracts": f"{entity.eid}.contracts"}
            self.scenario(**market_keys(entity), sites={"site": {"devices": NO_LOAD}}, grid=None)
        else:
            self.place(entity, place_of(entity))
            self.scenario(market=OPEN_MARKET, sites=as_sites([(entity, {})]), grid=None)

    def begin(self) -> None:
        if not self.of_model("Market"):
            raise InputError("it has no Market; create one, with `price_per_mwh` and `connection_kw`")
        (self.market,) = self.of_model("Market")
        self.devices = {full_name(entity): entity for entity in self.of_model(*device_types())}
        checked = self._checked()
        self.plant, inputs = checked.plant, checked.inputs
        refuse_orders(self.plant)
        self.notify(checked.notices)
        if self.plant.contract_setpoints:
            self.notify(["plans keep billed peaks low, but unlike in `cosim run` nothing holds one within a step"])
        controller = checked.own_controller or builtin.create(inputs.scenario.controller, plant=self.plant)
        data = simulator_data(inputs, controller)
        in_order = {name: data[name] for name in ("forecaster", "aggregator")}
        self.chain = Chain(inputs, inputs.believed_plant, in_order, self.bundled)

        at_start = Chain(inputs, inputs.plant, {name: data[name] for name in (*SIMULATORS, "market") if name in data})
        self._at_start = {attr: at_start.latest(attr) for attr in ("state", "flows", "plugged")}
        self._state_keys = by_owner(self._at_start["state"])

    def advance(self, step: int, arriving: Mapping[str, Arriving]) -> None:
        self.load_plugins()  # the controller is told a new plant whenever a price sets a record
        self.chain.advance(step, **(self._measured(arriving) if step else self._at_start))
        if step + 1 in self.plant.clock.day_starts:
            self.chain.simulators["aggregator"].save()  # controllers drop the day's plans then, as in our own runs
        setpoints = by_owner(self.chain.latest("setpoints"))
        for name, entity in self.devices.items():
            entity.outputs = {"setpoint": setpoints[name].get(MAIN), "setpoints": setpoints[name]}
        if self.plant.bids:
            self.market.outputs = {"position_kw": self.chain.latest("orders")[DAY_AHEAD][POOL]}
        counts = by_owner(self.chain.latest("record"))[CONTROL]
        if counts["fallbacks"]:
            self.count_trouble("a solve failed, and an older plan or the rules stood in for it")
        if counts["bids_clipped"]:
            self.count_trouble("a bid was beyond the connection, and was cut to it")

    def get_data(self, wanted: Mapping[str, list[str]]) -> Values:
        for entity in self.devices.values():
            sent, linked = entity.outputs["setpoints"], wanted.get(entity.eid, [])
            if "setpoints" not in linked and sent.keys() - {MAIN}:
                self.count_trouble(f"{entity.eid}: the controller set more than its `setpoint`; connect `setpoints`")
        return super().get_data(wanted)

    def _checked(self) -> Checked:
        choice = self.params.get("controller")
        settings: Values = {}
        if isinstance(choice, Mapping):
            settings, choice = {"controller": choice}, None
        sites = as_sites([(entity, {}) for entity in self.devices.values()], self.of_model("Site"))
        scenario = chosen(self.scenario(**market_keys(self.market), sites=sites, **settings), choice)
        if scenario.controller.name == "oracle":
            raise InputError("controller: the oracle needs the truth, which lies in other simulators; choose another")
        return examine(scenario, choice)

    def _measured(self, arriving: Mapping[str, Arriving]) -> dict[str, Values]:
        """The bundles that the plant's simulators would have written in the step before."""
        measured: dict[str, Values] = {"state": {}, "flows": {}, "plugged": {}}
        for name, entity in self.devices.items():
            keys = self._state_keys[name]
            reading = self._reading(arriving[entity.eid], keys)
            measured["state"] |= {key_of(name, quantity): reading["state"][quantity] for quantity in keys}
            if "flows" in reading:
                measured["flows"][name] = reading["flows"]
            if name in self._at_start["plugged"]:
                if "plugged" not in reading:
                    raise InputError(f"{entity.eid}.measurements: they lack `plugged`; connect flexible vehicles")
                measured["plugged"][name] = reading["plugged"]
        of_contracts = [key for key in self._at_start["state"] if key not in measured["state"]]
        reading = self._reading(arriving[self.market.eid], of_contracts)
        measured["state"] |= {key: reading["state"][key] for key in of_contracts}
        return measured

    def _reading(self, arriving: Arriving, state_keys: Any) -> Values:
        """One entity's `measurements`. Only one without a state may do without them."""
        reading = arriving.mapping("measurements")
        if reading is None and (state_keys or "measurements" in arriving):
            raise InputError(f"{arriving.eid}.measurements: none arrived; {_LINK}")
        state = (reading or {}).get("state", {})
        for key in state_keys:
            if key not in state:
                raise InputError(f"{arriving.eid}.measurements: their `state` lacks '{key}'; send {list(state_keys)}")
        return {**(reading or {}), "state": {key: arriving.number("measurements", state[key]) for key in state_keys}}
