"""The market's part of the plant model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.devices.plant import Plant
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window

Prices = Callable[[Window], Array]


def build_market(block: Any, frame: Frame) -> None:
    """Add `block.account[name]`, with the outputs `position <account>` and `metered <account>`."""
    plant = frame.plant
    block.account = pyo.Block(list(plant.accounts))
    for account in plant.accounts:
        _account(block.account[account], account, frame)
    if plant.trade_spread and plant.pooled:
        block.trade = pyo.Block()
        _trade_spread(block.trade, block.account["pool"], frame)


def _standing(window: Window, account: str) -> Array:
    return np.full(window.slots, np.nan) if window.positions is None else window.means(window.positions[account])


def _follows(window: Window, account: str, plant: Plant) -> Any:
    """Where a position can be chosen to follow the meter. It then does, since a plan does not speculate."""
    return np.isnan(_standing(window, account)) & (window.lengths >= plant.period_steps) & (not window.outcomes)


def _account(block: Any, account: str, frame: Frame) -> None:
    plant = frame.plant
    (lowest, highest), period = plant.position_range(account), plant.period_steps
    most = max(-lowest, highest)

    def standing(window: Window) -> Array:
        return _standing(window, account)

    def side(sign: int) -> Any:
        """What is bought or sold: as it stands, or free."""
        return frame.variable(
            frame.by_slot(lambda w: np.fmax(sign * standing(w), 0)),
            frame.by_slot(lambda w: np.fmin(np.maximum(sign * standing(w), 0), highest if sign > 0 else -lowest)),
        )

    block.day_ahead, block.imbalance = pyo.Block(), pyo.Block()
    block.day_ahead.up, block.day_ahead.down = side(1), side(-1)
    position = _priced(block.day_ahead, frame, lambda w: w.prices["buy"], lambda w: w.prices["sell"], most)
    room = frame.by_slot(lambda w: np.where(_follows(w, account, plant), 0.0, 2 * most))
    block.imbalance.up, block.imbalance.down = frame.variable(0, room), frame.variable(0, room)
    gap = _priced(block.imbalance, frame, lambda w: w.prices["shortfall"], lambda w: w.prices["surplus"], 2 * most)
    block.meter = frame.each(
        lambda t: sum(frame.site_kw[site](t) for site in plant.accounts[account]) == position(t) + gap(t)
    )
    if period > 1:
        tied = frame.by_slot(lambda w: np.isnan(standing(w)) & (w.starts % period > 0))
        block.constant = frame.each(
            lambda t: tied[t] * (position(t) - position(t - 1)) == 0 if t else pyo.Constraint.Skip
        )
        if frame.needs("speculation", lambda w: bool(_tempting(w, account, period).any())):
            block.honest = pyo.Block()
            _bid_the_mean(block.honest, frame, account, gap)
    frame.commitments += [block.day_ahead.up, block.day_ahead.down]
    frame.output(f"position {account}", position)
    frame.output(f"metered {account}", lambda t: position(t) + gap(t))


def _tempting(window: Window, account: str, period: int) -> Any:
    """The last slots of the periods, still to be bid, in which recorded prices make a deviation pay."""
    prices, periods = {name: window.means(series) for name, series in window.prices.items()}, window.starts // period
    pays = (prices["shortfall"] < prices["buy"]) | (prices["surplus"] > prices["sell"])
    ends = (window.starts + window.lengths) % period == 0
    return np.isnan(_standing(window, account)) & np.isin(periods, periods[pays]) & ends & (not window.outcomes)


def _bid_the_mean(block: Any, frame: Frame, account: str, gap: Term) -> None:
    """A position that spans several slots cannot follow the meter, so it is held to the meter's mean instead."""
    period = frame.plant.period_steps
    within, due = frame.by_slot(lambda w: w.starts % period > 0), frame.by_slot(lambda w: _tempting(w, account, period))
    block.drift = drift = frame.variable(None, None)
    block.summed = frame.each(lambda t: drift[t] == (within[t] * drift[t - 1] if t else 0) + frame.hours[t] * gap(t))
    block.closed = frame.each(lambda t: due[t] * drift[t] == 0)


def _priced(
    block: Any, frame: Frame, up: Prices, down: Prices, most: float, exempt: Callable[[Window], Any] | None = None
) -> Term:
    """Price `block.up` and `block.down`, the two directions of one flow, and return that flow."""
    paid, earned = frame.series(up), frame.series(down)
    frame.cost(frame.total(lambda t: paid[t] * block.up[t] - earned[t] * block.down[t]) / 1e3)
    # Where selling pays more than buying costs, doing both at once must be ruled out.
    if frame.needs(block.name, lambda w: bool((down(w) > up(w)).any())):
        inverted = frame.by_slot(lambda w: (w.means(down(w)) > w.means(up(w))) & ~(exempt(w) if exempt else np.False_))
        block.buying = buying = frame.switch(0, inverted)
        block.only_up = frame.each(lambda t: inverted[t] * (block.up[t] - most * buying[t]) <= 0)
        block.only_down = frame.each(lambda t: block.down[t] <= most * (1 - buying[t]))
    return lambda t: block.up[t] - block.down[t]


def _trade_spread(block: Any, account: Any, frame: Frame) -> None:
    """Traded power is what the sites export, less what the pool exports."""
    sites, most = frame.plant.accounts["pool"], frame.plant.connection_kw
    block.exported = pyo.Var(sites, frame.slots, domain=pyo.NonNegativeReals)
    block.least = pyo.Constraint(sites, frame.slots, rule=lambda b, s, t: b.exported[s, t] >= -frame.site_kw[s](t))
    block.up, block.down = frame.variable(0, most), frame.variable(0, most)
    # Where the position follows the meter, overstating the export costs in the market just what it saves here.
    block.sold = frame.each(lambda t: block.down[t] <= account.day_ahead.down[t] + account.imbalance.down[t])
    pool = _priced(
        block,
        frame,
        lambda w: 0 * w.prices["buy"],
        lambda w: w.prices["buy"] - w.prices["sell"],
        most,
        lambda w: _follows(w, "pool", frame.plant),
    )
    block.pool = frame.each(lambda t: pool(t) == frame.outputs["metered pool"](t))
    buy, sell = frame.price("buy"), frame.price("sell")
    frame.cost(frame.total(lambda t: (buy[t] - sell[t]) * sum(block.exported[s, t] for s in sites)) / 1e3)
