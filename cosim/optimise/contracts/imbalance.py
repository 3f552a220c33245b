"""The meter's deviation from the position, in a plan."""

from functools import partial, reduce
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.imbalance import Imbalance
from cosim.data.base import Array
from cosim.optimise.blocks.base import NUDGE
from cosim.optimise.contracts.base import build_contract, price_both_ways
from cosim.optimise.contracts.day_ahead import bids_its_meter, follows_meter, inside_period
from cosim.optimise.frame import Frame, Term
from cosim.optimise.outputs import METERED
from cosim.optimise.window import Window


@build_contract.register
def _imbalance(contract: Imbalance, block: Any, name: str, frame: Frame) -> None:
    block.account = pyo.Block(list(frame.plant.accounts))
    for account in frame.plant.accounts:
        _add_meter(block.account[account], account, frame)


def _add_meter(block: Any, account: str, frame: Frame) -> None:
    """A shortfall (`up`) or a surplus (`down`) closes the account's meter.

    sum of the sites' power = sum of what contracts deliver + up - down
    """
    plant, deliveries = frame.plant, frame.deliveries[account]
    lowest_kw, highest_kw = plant.position_range(account)
    most_kw = max(-lowest_kw, highest_kw) + sum(each.most_kw for each in deliveries)
    # What other contracts deliver may be more than the connection lets a position sell on.
    has_only_position = len(deliveries) == 1
    room = frame.by_slot(lambda w: np.where(follows_meter(w, account, plant) & has_only_position, 0.0, most_kw))
    block.up, block.down = frame.variable(0, room), frame.variable(0, room)
    deviation = price_both_ways(block, frame, partial(_shortfall_price, frame), partial(_surplus_price, frame), most_kw)

    nudge = frame.by_slot(lambda w: NUDGE * _may_tie(w, account, has_only_position))
    frame.cost(frame.total(lambda t: nudge[t] * (block.up[t] + block.down[t])))

    def metered(t: int) -> Any:
        return sum(each.kw(t) for each in deliveries) + deviation(t)

    block.meter = frame.each(lambda t: sum(frame.site_kw[site](t) for site in plant.accounts[account]) == metered(t))
    frame.output(METERED.of(account), metered)
    if plant.period_steps == 1 and has_only_position:
        return
    if frame.needs("speculation", lambda w: bool(_tempting(w, account, plant.period_steps).any())):
        block.honest = pyo.Block()
        _bid_the_mean(block.honest, frame, account, deviation)


def _may_tie(window: Window, account: str, has_only_position: bool) -> Any:
    """The slots in which a deviation may cost no more than a position, so that only a nudge keeps a plan to it.

    That is so where the imbalance price is forecast as the day-ahead price.
    """
    prices = window.slot_prices
    costs_the_same = (prices["shortfall"] == prices["buy"]) & (prices["surplus"] == prices["buy"])
    is_free = bids_its_meter(window, account) & (not has_only_position)
    return (costs_the_same | is_free) & (not window.as_billed)


def _shortfall_price(frame: Frame, window: Window) -> Array:
    """Never below what an open market pays, so that no plan sells there in order to fall short."""
    return reduce(np.maximum, (quote(window)[1] for quote in frame.quotes), window.prices["shortfall"])


def _surplus_price(frame: Frame, window: Window) -> Array:
    """Never above what an open market asks, so that no plan buys there in order to spill."""
    return reduce(np.minimum, (quote(window)[0] for quote in frame.quotes), window.prices["surplus"])


def _tempting(window: Window, account: str, period_steps: int) -> Any:
    """The last slots of the periods, still to be bid, in which recorded prices make a deviation pay."""
    prices = window.slot_prices
    deviation_pays = (prices["shortfall"] < prices["buy"]) | (prices["surplus"] > prices["sell"])
    if not deviation_pays.any():
        return deviation_pays
    run_steps = window.start + window.starts
    period = run_steps // period_steps
    ends_period = (run_steps + window.lengths) % period_steps == 0
    return bids_its_meter(window, account) & np.isin(period, period[deviation_pays]) & ends_period


def _bid_the_mean(block: Any, frame: Frame, account: str, deviation: Term) -> None:
    """A position that cannot follow the meter is held to the meter's mean instead.

    drift[t] = drift[t-1] + hours * deviation[t]        within a market period
    drift[t] = 0                                        at the end of a tempting one
    """
    period_steps = frame.plant.period_steps
    continues_period = frame.by_slot(lambda w: inside_period(w, period_steps))
    is_due = frame.by_slot(lambda w: _tempting(w, account, period_steps))
    block.drift = drift = frame.variable(None, None)

    def carried_over(t: int) -> Any:
        return continues_period[t] * drift[t - 1] if t else 0

    block.summed = frame.each(lambda t: drift[t] == carried_over(t) + frame.hours[t] * deviation(t))
    block.closed = frame.each(lambda t: is_due[t] * drift[t] == 0)
