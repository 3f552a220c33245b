"""One Pyomo block for each kind of contract. Importing a module registers its block."""

from cosim.optimise.contracts import (
    day_ahead,
    demand_charge,
    fee,
    imbalance,
    intraday,
    meter,
    ppa,
    renewable_hydrogen,
    reserve,
    tariff,
    trade_spread,
)
from cosim.optimise.contracts.base import add_orders, build_contract, build_contracts

__all__ = [
    "add_orders",
    "build_contract",
    "build_contracts",
    "day_ahead",
    "demand_charge",
    "fee",
    "imbalance",
    "intraday",
    "meter",
    "ppa",
    "renewable_hydrogen",
    "reserve",
    "tariff",
    "trade_spread",
]
