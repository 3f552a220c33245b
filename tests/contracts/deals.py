"""Contracts that use the rest of the interface: gates, deliveries, series and the flows of devices."""

from typing import Literal

from cosim.contracts import Contract, Gate, Settlement, register
from cosim.core.keys import contract_key
from cosim.data.series import Series
from cosim.optimise.contracts import add_orders, build_contract


@register
class Forward(Contract):
    """Power at a fixed price in blocks of four hours. Each half of a day is ordered `lead` steps before it."""

    delivers = True
    type: Literal["forward"]
    price_per_mwh: float
    lead: int = 2

    def gates(self, clock):
        return [Gate(max(start - self.lead, 0), range(start, start + 13, 4)) for start in range(0, clock.steps, 12)]

    def order_limits(self, plant):
        return {"kw": (0.0, 60.0)}

    def delivered(self, step):
        return {"pool": step.orders["kw"]}

    def settle(self, step):
        return Settlement(step.orders["kw"] * step.hours * self.price_per_mwh / 1e3)


@build_contract.register
def forward(contract: Forward, block, name, frame):
    kw = add_orders(block, name, frame)["kw"]
    frame.deliver("pool", lambda t: kw[t], most_kw=60)
    frame.cost(contract.price_per_mwh / 1e3 * frame.total(lambda t: kw[t]))


@register
class WindShare(Contract):
    """The output of a distant turbine, paid as produced."""

    delivers = True
    forecast_fields = ("available_kw",)
    type: Literal["wind_share"]
    available_kw: Series

    def delivered(self, step):
        return {"pool": step.series["available_kw"]}

    def settle(self, step):
        return Settlement(0.05 * step.series["available_kw"] * step.hours)


@build_contract.register
def wind_share(contract: WindShare, block, name, frame):
    kw = frame.forecast(contract_key(name, "available_kw"))
    frame.deliver("pool", lambda t: kw[t], most_kw=1000)
    frame.cost(0.05 * frame.total(lambda t: kw[t]))
