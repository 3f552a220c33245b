"""The public simulator of a grid."""

from collections.abc import Mapping
from numbers import Real

from cosim.core.keys import GRID
from cosim.engine.inputs import Inputs
from cosim.errors import InputError
from cosim.scenario.grid import Grid

from .arriving import Arriving
from .base import NO_LOAD, OPEN_MARKET, Entity, Model, Standalone
from .chain import Chain

_TOTALS = ("losses_kw", "voltage_violation_pu", "max_loading_percent", "overload_percent", "diverged")
_PARTS = {"Bus": ("", "voltage_pu"), "Line": ("line", "loading_percent"), "Transformer": ("trafo", "loading_percent")}
"""By model: what stands before its index in a result column, and its output."""


class PublicGrid(Standalone):
    """One `Grid`, and an entity for each bus, line or transformer that the user connects."""

    def models(self) -> dict[str, Model]:
        keys = [key for key in Grid.model_fields if key not in ("enforce_limits", "violation_price")]
        models = {"Grid": Model(keys, ["load_scale"], _TOTALS)}
        for model, (_, output) in _PARTS.items():
            models[model] = Model(["index"], ["power_kw", "reactive_kvar"] if model == "Bus" else [], [output])
        return models

    def admit(self, entity: Entity) -> None:
        if entity.model != "Grid":
            index = entity.keys.get("index")
            if not isinstance(index, int) or isinstance(index, bool):
                raise InputError(f"{entity.eid}.index: give pandapower's index as a whole number, not {index!r}")
            return
        if self.of_model("Grid"):
            raise InputError("it already has a Grid; start another simulator for another")
        self.paths[GRID] = entity.eid
        self.scenario(market=OPEN_MARKET, grid=entity.keys, sites={"site": {"bus": 0, "devices": NO_LOAD}})
        if not isinstance(entity.keys.get("load_scale", 1), Real):
            self.need_start(f"{entity.eid}.load_scale")

    def begin(self) -> None:
        for model, example in (("Grid", "network='case33bw'"), ("Bus", "index=17")):
            if not self.of_model(model):
                raise InputError(f"it has no {model}; create one, as in {model}({example})")
        (self.grid,) = self.of_model("Grid")
        self.buses = {f"bus{number}": bus for number, bus in enumerate(self.of_model("Bus"))}
        self.paths |= {f"sites.{site}": bus.eid for site, bus in self.buses.items()}
        sites = {site: {"bus": bus.keys["index"], "devices": NO_LOAD} for site, bus in self.buses.items()}
        inputs = Inputs(self.scenario(market=OPEN_MARKET, grid=self.grid.keys, sites=sites))
        self.data = inputs.simulator_data()[GRID]
        self.chain = Chain(inputs, inputs.plant, {GRID: self.data}, self.bundled)
        self.notify([*inputs.notices, *self.chain.simulators[GRID].feeder.notices])

    def advance(self, step: int, arriving: Mapping[str, Arriving]) -> None:
        if "load_scale" in arriving[self.grid.eid]:
            if "load_scale" in self.grid.keys:
                raise InputError(f"{self.grid.eid}.load_scale: it is also a parameter; leave that out to connect it")
            self.data["load_scale"][step] = arriving[self.grid.eid].only("load_scale", low=0)
        site_kw = {site: arriving[bus.eid].total("power_kw") for site, bus in self.buses.items()}
        site_kvar = {site: arriving[bus.eid].total("reactive_kvar") for site, bus in self.buses.items()}
        self.chain.advance(step, site_kw=site_kw, site_kvar=site_kvar)

        results = {key.removeprefix(f"{GRID}."): value for key, value in self.chain.latest("record").items()}
        self.grid.outputs = {total: results[total] for total in _TOTALS if total in results}
        if results["diverged"]:
            self.count_trouble("the power flow diverged, and its outputs were NaN")
        for part in self.of_model(*_PARTS):
            prefix, output = _PARTS[part.model]
            column = f"{prefix}{part.keys['index']}.{output}"
            if column not in results and part.model == "Line":
                raise InputError(f"{part.eid}.index: no such line has a rating; correct it, or add `line_rating_kva`")
            if column not in results:
                raise InputError(f"{part.eid}.index: the grid has no such {part.model.lower()} in service; correct it")
            part.outputs = {output: results[column]}
