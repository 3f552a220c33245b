"""The cost of trade between pooled sites, in a plan."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.day_ahead import DAY_AHEAD
from cosim.contracts.imbalance import IMBALANCE
from cosim.contracts.trade_spread import TradeSpread
from cosim.devices.plant import POOL
from cosim.optimise.contracts.base import build_contract, price_both_ways
from cosim.optimise.contracts.day_ahead import follows_meter
from cosim.optimise.frame import Frame
from cosim.optimise.outputs import METERED
from cosim.optimise.window import Window


@build_contract.register
def _trade_spread(contract: TradeSpread, block: Any, name: str, frame: Frame) -> None:
    """Traded power is what the sites export, less what the pool exports (`down`).

    exported[site] >= -power[site]
    up - down       = metered
    cost            = (buy - sell) * (sum of exported - down) * hours / 1000
    """
    plant = frame.plant
    sites = plant.accounts[POOL]
    block.exported = exported = pyo.Var(sites, frame.slots, domain=pyo.NonNegativeReals)
    block.least = pyo.Constraint(sites, frame.slots, rule=lambda _, s, t: exported[s, t] >= -frame.site_kw[s](t))
    block.up, block.down = frame.variable(0, plant.connection_kw), frame.variable(0, plant.connection_kw)

    # Where the position alone follows the meter, overstating the export costs in the market just what it saves here.
    # No switch is needed there.
    has_only_position = len(frame.deliveries[POOL]) == 1
    if has_only_position:
        position, imbalance = (frame.block.contract[other].account[POOL] for other in (DAY_AHEAD, IMBALANCE))
        block.sold = frame.each(lambda t: block.down[t] <= position.down[t] + imbalance.down[t])

    def spread(window: Window) -> Any:
        return window.prices["buy"] - window.prices["sell"]

    pool_kw = price_both_ways(
        block,
        frame,
        up_price=lambda w: np.zeros_like(w.prices["buy"]),
        down_price=spread,
        most_kw=plant.connection_kw,
        exempt=lambda w: follows_meter(w, POOL, plant) & has_only_position,
    )
    block.pool = frame.each(lambda t: pool_kw(t) == frame.outputs[METERED.of(POOL)](t))
    buy, sell = frame.price("buy"), frame.price("sell")
    frame.cost(frame.total(lambda t: (buy[t] - sell[t]) * sum(exported[site, t] for site in sites)) / 1e3)
