"""The market's part of the plant model."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from cosim.devices.plant import Plant
from cosim.optimise.window import Window


def _priced(block: Any, window: Window, flow: list[Any], up: list[float], down: list[float], most: float) -> Any:
    """The cost of a flow that has one price when positive and another when negative."""
    block.up = pyo.Var(window.slots, bounds=(0, most))
    block.down = pyo.Var(window.slots, bounds=(0, most))
    block.split = pyo.Constraint(window.slots, rule=lambda b, t: b.up[t] - b.down[t] == flow[t])
    # Where selling pays more than buying costs, doing both at once must be ruled out.
    inverted = [t for t in window.slots if down[t] > up[t]]
    block.buying = pyo.Var(inverted, domain=pyo.Binary)
    block.only_up = pyo.Constraint(inverted, rule=lambda b, t: b.up[t] <= most * b.buying[t])
    block.only_down = pyo.Constraint(inverted, rule=lambda b, t: b.down[t] <= most * (1 - b.buying[t]))
    return sum((up[t] * block.up[t] - down[t] * block.down[t]) * hours / 1e3 for t, hours in enumerate(window.hours))


def build_account(block: Any, account: str, metered: list[Any], plant: Plant, window: Window) -> Any:
    """One account's cost: of its position when that is being chosen, and of any imbalance."""
    prices = {name: window.means(series) for name, series in window.prices.items()}
    most = plant.position_limit(account)
    block.day_ahead, block.imbalance = pyo.Block(), pyo.Block()
    if window.positions is not None:
        position, cost = window.means(window.positions[account]), 0
    else:
        periods = window.periods(plant.period_steps)
        block.position = pyo.Var(sorted(set(periods)), bounds=(-most, most))
        position = [block.position[period] for period in periods]
        cost = _priced(block.day_ahead, window, position, prices["buy"], prices["sell"], most)
        if len(set(periods)) == len(periods):  # the position can follow the meter, and deviating never pays
            block.follow = pyo.Constraint(window.slots, rule=lambda _, t: metered[t] == position[t])
            return cost
    gap = [metered[t] - position[t] for t in window.slots]
    return cost + _priced(block.imbalance, window, gap, prices["shortfall"], prices["surplus"], 2 * most)


def build_trade_spread(block: Any, site_kw: Mapping[str, list[Any]], most: float, window: Window) -> Any:
    """Traded power is what the sites export, less what the pool exports."""
    spread = window.means(window.prices["buy"] - window.prices["sell"])
    total = [sum(kw[t] for kw in site_kw.values()) for t in window.slots]
    block.exported = pyo.Var(list(site_kw), window.slots, domain=pyo.NonNegativeReals)
    block.least = pyo.Constraint(list(site_kw), window.slots, rule=lambda b, s, t: b.exported[s, t] >= -site_kw[s][t])
    block.pool = pyo.Block()
    cost = _priced(block.pool, window, total, [0.0] * len(spread), spread, most)
    return cost + sum(
        spread[t] * hours / 1e3 * block.exported[site, t] for site in site_kw for t, hours in enumerate(window.hours)
    )
