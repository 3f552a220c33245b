"""The public simulator of the market: each entity is one meter with its bill."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.contracts.day_ahead import DAY_AHEAD
from cosim.contracts.fee import Fee
from cosim.contracts.market import all_prices
from cosim.contracts.renewable_hydrogen import RenewableHydrogen
from cosim.core.keys import COSTS, MARKET, POOL
from cosim.devices.plant import Plant
from cosim.devices.step import UNLIMITED_KW
from cosim.engine.inputs import Inputs
from cosim.errors import InputError
from cosim.scenario.schema import Market, Scenario

from ..base import Values
from .arriving import Arriving
from .base import NO_LOAD, Entity, Model, Standalone
from .chain import Chain
from .device_models import by_owner

MARKET_PARAMS = [
    *(key for key in Market.model_fields if key not in ("settlement", "trade_spread", "investment")),
    "contracts",
]
_PRICE = "price_per_mwh"
_ROUNDING_KW = 1e-3
_COLUMNS = (
    *("position_kw", "metered_kw", "emissions_kg_per_mwh"),
    *(_PRICE, "sell_price_per_mwh", "shortfall_price_per_mwh", "surplus_price_per_mwh"),
)


def market_keys(entity: Entity, **defaults: Any) -> Values:
    """A scenario's `market` and `contracts`."""
    market = defaults | entity.keys
    return {"contracts": market.pop("contracts", None), "market": market}


def refuse_orders(plant: Plant) -> None:
    """Only the day-ahead position travels between the public simulators."""
    for name, contract in plant.own_contracts.items():
        if contract.order_limits(plant):
            remedy = "remove it, or link your simulators to `cosim.run` with `attach`"
            raise InputError(f"contracts.{name}: it takes orders, which no public simulator passes on; {remedy}")


class Meter:
    """The contracts of one entity, from a scenario whose only device stands for all that is behind its meter."""

    def __init__(self, entity: Entity, scenario: Scenario, started: Any) -> None:
        self.entity, self.scenario = entity, scenario
        self.inputs = Inputs(scenario)
        self.plant = Plant.from_data(self.inputs.plant)
        refuse_orders(self.plant)
        self.data = self.inputs.simulator_data()[MARKET]
        self.data["prices"] = {name: prices.copy() for name, prices in self.data["prices"].items()}
        self.chain = Chain(self.inputs, self.inputs.plant, {MARKET: self.data}, started)
        self._position_kw = 0.0

    def settle(self, step: int, arriving: Arriving) -> None:
        if "power_kw" not in arriving:
            raise InputError(f"{arriving.eid}.power_kw: missing; connect all that is behind this meter")
        power_kw = arriving.total("power_kw")
        self._take_price(step, arriving)
        flows = {"site.load": {"power_kw": power_kw}}
        self.chain.advance(step, orders=self._orders(step, arriving), flows=flows, site_kw={"site": power_kw})

        record = self.chain.latest("record")
        costs = {item: cost for item, cost in by_owner(record)[COSTS].items() if item in self.plant.contracts}
        self.entity.outputs = by_owner(record)[MARKET] | {
            "cost": sum(costs.values()),
            "costs": costs,
            "measurements": {"state": self.chain.latest("state")},
        }

    def _orders(self, step: int, arriving: Arriving) -> Values:
        if not self.plant.bids:
            if "position_kw" in arriving:
                raise InputError(f"{arriving.eid}.position_kw: a meter's bill has no position; do not connect it")
            return {}
        if "position_kw" not in arriving:
            raise InputError(f"{arriving.eid}.position_kw: missing; connect it, or set `billing` to 'meter'")
        lowest_kw, highest_kw = self.plant.position_range(POOL)
        position_kw = arriving.total("position_kw", lowest_kw - _ROUNDING_KW, highest_kw + _ROUNDING_KW)
        if step % self.plant.period_steps and abs(position_kw - self._position_kw) > _ROUNDING_KW:
            raise InputError(f"{arriving.eid}.position_kw: it changes within a `period`; hold it, or shorten that")
        self._position_kw = position_kw
        return {DAY_AHEAD: {POOL: position_kw}}

    def _take_price(self, step: int, arriving: Arriving) -> None:
        """Put a price that arrives, and those that follow from it, in the place of the stand-in."""
        is_given = _PRICE in self.entity.keys
        if _PRICE not in arriving:
            if not is_given and (self.plant.bids or not self.plant.own_contracts):
                raise InputError(f"{arriving.eid}.{_PRICE}: missing; give it as a parameter, or connect it")
            return
        if is_given:
            raise InputError(f"{arriving.eid}.{_PRICE}: it is also a parameter; leave that out to connect it")
        given = {name: known.truth[step : step + 1] for name, known in self.inputs.series.given_prices.items()}
        given["buy"] = np.array([arriving.only(_PRICE)])
        for name, (price,) in all_prices(given, self.scenario.market.factors).items():
            self.data["prices"][name][step] = price


class PublicMarket(Standalone):
    """Bills the power that arrives at each entity."""

    def models(self) -> dict[str, Model]:
        inputs = ("power_kw", "position_kw", _PRICE)
        return {"Market": Model(MARKET_PARAMS, inputs, [*_COLUMNS, "cost", "costs", "measurements"])}

    def admit(self, entity: Entity) -> None:
        self.need_start(entity.eid)
        for name, contract in (self._scenario_of(entity).contracts or {}).items():
            if isinstance(contract, RenewableHydrogen):
                raise InputError(f"contracts.{name}: a Market sees no electrolysers; remove it, or use `cosim.run`")
            if isinstance(contract, Fee) and contract.exempt:
                remedy = "remove it, or give the exempt devices a Market of their own"
                raise InputError(f"contracts.{name}.exempt: a Market sees only the total of its devices; {remedy}")

    def begin(self) -> None:
        self.meters = {}
        for eid, entity in self.entities.items():
            self.meters[eid] = Meter(entity, self._scenario_of(entity), self.bundled)
            self.notify(self.meters[eid].inputs.notices)
            if self.meters[eid].plant.own_contracts and not self.ends_at_midnight:
                self.notify([f"{eid}: the world ends within a day, for all of which monthly charges are due"])

    def advance(self, step: int, arriving: Mapping[str, Arriving]) -> None:
        for eid, meter in self.meters.items():
            meter.settle(step, arriving[eid])
            metered_kw = meter.entity.outputs["metered_kw"]
            if max(metered_kw - meter.plant.import_kw, -metered_kw - meter.plant.export_kw) > _ROUNDING_KW:
                self.count_trouble(f"{eid}: the power was beyond its connection, and was billed all the same")

    def _scenario_of(self, entity: Entity) -> Scenario:
        self.paths = {"market": entity.eid, "contracts": f"{entity.eid}.contracts"}
        keys = market_keys(entity, price_per_mwh=0, connection_kw=UNLIMITED_KW)
        return self.scenario(**keys, sites={"site": {"devices": NO_LOAD}})
