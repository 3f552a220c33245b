"""The cost of power that pooled sites trade with each other."""

from collections.abc import Mapping
from typing import Literal

from cosim.contracts.base import Contract, Metering, Settlement

TRADE_SPREAD = "trade_spread"
"""Its name, among the contracts and on the bill."""


class TradeSpread(Contract):
    """Traded power is bought at the buying price and sold at the selling price. The scenario's `market` sets it up."""

    type: Literal["trade_spread"] = "trade_spread"

    def settle(self, step: Metering) -> Settlement:
        return Settlement(trade_spread(list(step.site_kw.values()), step.prices, step.hours))


def trade_spread(site_kw: list[float], prices: Mapping[str, float], hours: float) -> float:
    """What is lost in so many `hours` between sites with these net powers, at `prices` per MWh."""
    through_meters_kw = sum(map(abs, site_kw))
    traded_kw = (through_meters_kw - abs(sum(site_kw))) / 2
    return traded_kw * (prices["buy"] - prices["sell"]) * hours / 1e3
