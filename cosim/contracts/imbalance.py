"""The meter's deviation from the position."""

from collections.abc import Mapping
from typing import Literal

from cosim.contracts.base import Contract, Metering, Settlement

IMBALANCE = "imbalance"
"""Its name, among the contracts and on the bill."""


class Imbalance(Contract):
    """Bills each account for what no other contract delivered. The scenario's `market` sets it up."""

    type: Literal["imbalance"] = "imbalance"

    def settle(self, step: Metering) -> Settlement:
        costs = {}
        for account, metered_kw in step.metered_kw.items():
            costs[account] = deviation_cost(metered_kw - step.position_kw(account), step.prices, step.hours)
        return Settlement(sum(costs.values()), by_account=costs)


def deviation_cost(deviation_kw: float, prices: Mapping[str, float], hours: float) -> float:
    """Of drawing so much more than the position for so many `hours`, at `prices` per MWh."""
    price = prices["shortfall"] if deviation_kw > 0 else prices["surplus"]
    return deviation_kw * price * hours / 1e3
