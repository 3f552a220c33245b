"""Intraday trades in a plan."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.intraday import PRICE, Intraday, order_of
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.optimise.blocks.base import NUDGE
from cosim.optimise.contracts.base import add_orders, build_contract, own_series, standing_order
from cosim.optimise.contracts.day_ahead import standing_kw
from cosim.optimise.frame import Frame
from cosim.optimise.window import Window


@build_contract.register
def _intraday(contract: Intraday, block: Any, name: str, frame: Frame) -> None:
    orders = add_orders(block, name, frame)
    block.account = pyo.Block(list(frame.plant.accounts))
    for account in frame.plant.accounts:
        _add_trades(contract, block.account[account], name, account, orders[order_of(account)], frame)

    def quotes(window: Window) -> tuple[Array, Array]:
        """Only a plan on the truth may trade against the imbalance price."""
        is_open = np.isnan(next(iter(window.orders[name].values.values()))) & window.on_forecasts
        price, half_spread = own_series(window, name, PRICE), contract.spread_per_mwh / 2
        return np.where(is_open, price + half_spread, np.inf), np.where(is_open, price - half_spread, -np.inf)

    frame.quotes.append(quotes)


def _add_trades(contract: Intraday, block: Any, name: str, account: str, order: Any, frame: Frame) -> None:
    """A plan on forecasts trades only where a position stands, since it would otherwise bet on the two prices.

    order[t] = bought[t] - sold[t]
    cost     = (price * order + spread / 2 * (bought + sold)) * hours / 1000
    """
    _, most_kw = contract.order_limits(frame.plant)[order_of(account)]

    def is_open(window: Window) -> Any:
        return np.isnan(standing_order(window, name, order_of(account)))

    def room_kw(window: Window) -> Array:
        would_bet = is_open(window) & np.isnan(standing_kw(window, account)) & window.on_forecasts
        return np.where(would_bet, 0.0, most_kw)

    def friction_per_kwh(window: Window) -> Array:
        return np.asarray(contract.spread_per_mwh / 2e3 + NUDGE * (is_open(window) & (not window.as_billed)))

    room, friction = frame.by_slot(room_kw), frame.by_slot(friction_per_kwh)
    price = frame.forecast(contract_key(name, PRICE))
    block.bought, block.sold = frame.variable(0, room), frame.variable(0, room)
    block.split = frame.each(lambda t: order[t] == block.bought[t] - block.sold[t])
    frame.cost(frame.total(lambda t: price[t] * order[t] / 1e3 + friction[t] * (block.bought[t] + block.sold[t])))
    frame.deliver(account, lambda t: order[t], most_kw)
