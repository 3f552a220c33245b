"""The contracts that a scenario's `market` sets up, and the prices that they share."""

from collections.abc import Mapping

import numpy as np

from cosim.contracts.base import Contract
from cosim.contracts.day_ahead import DAY_AHEAD, DayAheadPosition, NoPosition
from cosim.contracts.imbalance import IMBALANCE, Imbalance
from cosim.contracts.meter import METER, Meter
from cosim.contracts.trade_spread import TRADE_SPREAD, TradeSpread
from cosim.core.keys import MARKET, Key
from cosim.data.base import Array


def market_contracts(
    period_steps: int, gate_closure: str | None, with_trade_spread: bool, bids: bool = True
) -> dict[str, Contract]:
    """By name. The first two arguments are those of `DayAheadPosition`. A plant that never `bids` pays by its meter."""
    contracts: dict[str, Contract]
    if bids:
        position = DayAheadPosition(period_steps=period_steps, gate_closure=gate_closure)
        contracts = {DAY_AHEAD: position, IMBALANCE: Imbalance()}
    else:
        contracts = {DAY_AHEAD: NoPosition(gate_closure=gate_closure), METER: Meter()}
    if with_trade_spread:
        contracts[TRADE_SPREAD] = TradeSpread()
    return contracts


def price_key(name: str) -> Key:
    """Where a controller finds how the forecast of `buy`, `sell`, `shortfall` or `surplus` errs."""
    return Key(MARKET, f"{name}_price")


def scaled(price: Array, factor: float) -> Array:
    """`factor` times a positive price, and still a penalty at a negative one."""
    return price + (factor - 1) * np.abs(price)


def all_prices(given: Mapping[str, Array], factors: Mapping[str, float]) -> dict[str, Array]:
    """The four prices. Those that are not `given` follow from `buy` by the market's `factors`, named alike."""
    buy = given["buy"]
    sell = given["sell"] if "sell" in given else scaled(buy, factors["sell"])
    return tariff(buy, sell, factors["shortfall"], factors["surplus"]) | dict(given)


def tariff(buy: Array, sell: Array, shortfall_factor: float, surplus_factor: float) -> dict[str, Array]:
    """The four prices per MWh. Imbalance prices never beat the selling price."""
    return {
        "buy": buy,
        "sell": sell,
        "shortfall": np.maximum(scaled(buy, shortfall_factor), sell),
        "surplus": np.minimum(scaled(buy, surplus_factor), sell),
    }
