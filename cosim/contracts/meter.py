"""Power that is billed as it passes the meter."""

from typing import Literal

from cosim.contracts.base import Contract, Metering, Settlement
from cosim.contracts.day_ahead import position_cost

METER = "meter"
"""Its name, among the contracts and on the bill."""


class Meter(Contract):
    """Imports pay the buying price, and exports earn the selling price. `market.billing: meter` sets it up."""

    type: Literal["meter"] = "meter"

    def settle(self, step: Metering) -> Settlement:
        costs = {account: position_cost(kw, step.prices, step.hours) for account, kw in step.metered_kw.items()}
        return Settlement(sum(costs.values()), by_account=costs)
