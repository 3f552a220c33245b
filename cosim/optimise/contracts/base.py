"""How a contract enters the plant model, and what several contracts share."""

from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.base import Contract
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.optimise.contracts.headroom import add_headroom
from cosim.optimise.frame import Frame, Term
from cosim.optimise.outputs import ORDER
from cosim.optimise.window import Window

Read = Callable[[Window], Any]
WIDEST_SITE = 100
"""Times the shared connection: the most that a site without a limit of its own is taken to trade with the others."""


@singledispatch
def build_contract(contract: Contract, block: Any, name: str, frame: Frame) -> None:
    """Put a contract's variables and constraints on its block, and give the frame its costs.

    Register a function like this one for your own contract with `@build_contract.register`. If the contract
    `delivers`, it calls `frame.deliver`. Otherwise it can read each account's meter from `frame.outputs`.
    """
    raise NotImplementedError(f"the plant model has no block for {contract.type}")


def has_block(contract: Contract) -> bool:
    """Whether the optimisers can plan with this contract."""
    return build_contract.dispatch(type(contract)) is not build_contract.dispatch(object)


def build_contracts(block: Any, frame: Frame) -> None:
    """Add `block.contract[name]` for every contract: those that deliver, then the one that closes the meter."""
    contracts, closing = frame.plant.contracts, frame.plant.closing_contract
    block.contract = pyo.Block(list(contracts))
    for name in sorted(contracts, key=lambda name: (not contracts[name].delivers, name != closing)):
        build_contract(contracts[name], block.contract[name], name, frame)
    if frame.held:
        block.headroom = pyo.Block()
        add_headroom(block.headroom, frame)


def add_orders(block: Any, name: str, frame: Frame) -> dict[str, Any]:
    """A variable for each order that a contract takes, by the order's name. The optimisers place what it holds.

    It is fixed where the order stands. Where the gate is still to come, it is free within its limits:

        order[t] = order[t-1]        within a period

    Args:
        block: The contract's block.
        name: The contract's name.
        frame: The frame that the block is built with.
    """
    limits = frame.plant.contracts[name].order_limits(frame.plant)
    block.order = pyo.Block(list(limits))
    return {order: _add_order(block.order[order], name, order, limits[order], frame) for order in limits}


def standing_order(window: Window, name: str, order: str) -> Array:
    """One order of the contract `name` by slot; NaN where its gate is still to come."""
    return window.means(window.orders[name].values[order])


def _add_order(block: Any, name: str, order: str, limits: tuple[float, float], frame: Frame) -> Any:
    def standing(window: Window) -> Array:
        return standing_order(window, name, order)

    def continues_period(window: Window) -> Any:
        period = window.orders[name].periods[window.starts]
        return np.isnan(standing(window)) & (np.diff(period, prepend=np.nan) == 0)

    def bound(limit: float) -> Any:
        return frame.by_slot(lambda w: np.nan_to_num(standing(w), nan=limit))

    block.value = value = frame.variable(bound(limits[0]), bound(limits[1]))
    block.constant = hold_constant(frame, value.__getitem__, continues_period)
    frame.commitments.append(value)
    frame.output(ORDER.of(contract_key(name, order)), value.__getitem__)
    return value


def hold_constant(frame: Frame, term: Term, where: Read) -> Any:
    """The constraint `term[t] = term[t-1]` in the slots that `where` marks."""
    tied = frame.by_slot(where)

    def rule(t: int) -> Any:
        if t == 0:
            return pyo.Constraint.Skip
        return tied[t] * (term(t) - term(t - 1)) == 0

    return frame.each(rule)


def own_series(window: Window, name: str, field: str) -> Array:
    """A series of the contract `name`, by step; zero if the scenario leaves it out."""
    return window.forecasts.get(contract_key(name, field), np.zeros(len(window.prices["buy"])))


def meter_of(frame: Frame, sites: Sequence[str]) -> tuple[Term, float, float]:
    """The net import of some sites together, and the most that they can export and import."""
    plant = frame.plant
    export_kw = sum(plant.sites[site].export_kw for site in sites)
    import_kw = sum(plant.sites[site].import_kw for site in sites)
    others = [plant.sites[site] for site in plant.metered_sites if site not in sites]
    # Beyond the shared limit, only what the other sites take or give can flow.
    export_kw = min(export_kw, plant.export_kw + sum(site.import_kw for site in others))
    import_kw = min(import_kw, plant.import_kw + sum(site.export_kw for site in others))
    widest_kw = WIDEST_SITE * max(plant.connection_kw, 1.0)

    def kw(t: int) -> Any:
        return sum(frame.site_kw[site](t) for site in sites)

    return kw, min(export_kw, widest_kw), min(import_kw, widest_kw)


def split_priced(block: Any, frame: Frame, kw: Term, limits_kw: tuple[float, float], paid: Read, earned: Read) -> None:
    """Split a flow into `block.up` and `block.down`, within the `limits_kw` of each, and price both per MWh."""
    up_kw, down_kw = limits_kw
    block.up, block.down = frame.variable(0, up_kw), frame.variable(0, down_kw)
    flow = price_both_ways(block, frame, paid, earned, max(limits_kw))
    block.split = frame.each(lambda t: flow(t) == kw(t))


def price_both_ways(
    block: Any, frame: Frame, up_price: Read, down_price: Read, most_kw: float, exempt: Read | None = None
) -> Term:
    """Price `block.up` and `block.down`, the two directions of one flow, and return that flow.

        cost = (up_price * up - down_price * down) * hours / 1000

    Where `down_price` is the higher, doing both at once would pay. A switch rules that out, except in the slots
    that `exempt` marks:

        up <= most_kw * buying        down <= most_kw * (1 - buying)
    """
    paid, earned = frame.series(up_price), frame.series(down_price)
    frame.cost(frame.total(lambda t: paid[t] * block.up[t] - earned[t] * block.down[t]) / 1e3)

    def pays_both_ways(window: Window) -> Any:
        pays = window.means(down_price(window)) > window.means(up_price(window))
        return pays & ~exempt(window) if exempt else pays

    if frame.needs(block.name, lambda w: bool((down_price(w) > up_price(w)).any())):
        inverted = frame.by_slot(pays_both_ways)
        block.buying = buying = frame.switch(0, inverted)
        block.only_up = frame.each(lambda t: inverted[t] * (block.up[t] - most_kw * buying[t]) <= 0)
        block.only_down = frame.each(lambda t: block.down[t] <= most_kw * (1 - buying[t]))
    return lambda t: block.up[t] - block.down[t]
