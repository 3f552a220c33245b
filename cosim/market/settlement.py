"""Prices and the bill."""

from collections.abc import Mapping

import numpy as np

from cosim.data.base import Array


def price_key(name: str) -> str:
    """Where a controller finds how the forecast of `buy`, `sell`, `shortfall` or `surplus` errs."""
    return f"market.{name}_price"


def scaled(price: Array, factor: float) -> Array:
    """`factor` times a positive price, and still a penalty at a negative one."""
    return price + (factor - 1) * np.abs(price)


def tariff(buy: Array, sell: Array, shortfall_factor: float, surplus_factor: float) -> dict[str, Array]:
    """The four prices per MWh. Imbalance prices never beat the selling price."""
    return {
        "buy": buy,
        "sell": sell,
        "shortfall": np.maximum(scaled(buy, shortfall_factor), sell),
        "surplus": np.minimum(scaled(buy, surplus_factor), sell),
    }


def settle(position_kw: float, metered_kw: float, prices: Mapping[str, float], hours: float) -> tuple[float, float]:
    """The day-ahead and imbalance cost of one account in one step."""
    gap = metered_kw - position_kw
    return (
        position_kw * prices["buy" if position_kw > 0 else "sell"] * hours / 1e3,
        gap * prices["shortfall" if gap > 0 else "surplus"] * hours / 1e3,
    )


def trade_spread(site_kw: list[float], prices: Mapping[str, float], hours: float) -> float:
    """What is lost when power traded between sites is bought at one price and sold at a lower one."""
    traded = (sum(map(abs, site_kw)) - abs(sum(site_kw))) / 2
    return traded * (prices["buy"] - prices["sell"]) * hours / 1e3
