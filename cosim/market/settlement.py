"""The released form of what is now in `cosim.contracts`."""

from collections.abc import Mapping

from cosim.contracts.day_ahead import position_cost
from cosim.contracts.imbalance import deviation_cost
from cosim.contracts.market import price_key, scaled, tariff
from cosim.contracts.trade_spread import trade_spread

__all__ = ["price_key", "scaled", "settle", "tariff", "trade_spread"]


def settle(position_kw: float, metered_kw: float, prices: Mapping[str, float], hours: float) -> tuple[float, float]:
    """The day-ahead and imbalance cost of one account in one step."""
    return position_cost(position_kw, prices, hours), deviation_cost(metered_kw - position_kw, prices, hours)
