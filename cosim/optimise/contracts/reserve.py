"""A reserve in a plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.reserve import ACTIVATION, ENERGY_PRICE, INCLUDED, SOLD, Reserve
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.optimise.blocks.base import NUDGE, has_series, nothing
from cosim.optimise.contracts.base import add_orders, build_contract, own_series, standing_order
from cosim.optimise.frame import Frame, Held, Term
from cosim.optimise.outputs import ORDER
from cosim.optimise.window import Window

MISSING_SHARE = 0.1
"""Of the price of lost load: what a plan pays on reserve that it does not keep, beside the fine. It is not billed."""


@build_contract.register
def _reserve(contract: Reserve, block: Any, name: str, frame: Frame) -> None:
    """An offer that is still to be made needs its `power_factor`, and nothing of it may be missing.

    The devices' power includes the expected call.

    sum of held[direction, device, t] >= factor[t] * (sold[t] - direction * called[t]) - missing[t]
    cost = (fine * missing - price * sold) * hours
    """
    plant = frame.plant
    sold = add_orders(block, name, frame)[SOLD]
    block.missing = frame.variable(0, frame.by_slot(lambda w: np.nan_to_num(standing_order(w, name, SOLD))))
    called = _add_calls(contract, name, frame, sold)

    def factor_of(window: Window) -> Array:
        return np.where(np.isnan(standing_order(window, name, SOLD)), contract.power_factor or 1.0, 1.0)

    def hours(window: Window) -> Array:
        margin_hours = (contract.margin_hours or 0.0) * window.on_forecasts
        return (contract.hold_hours + margin_hours) / factor_of(window)

    factor = frame.by_slot(factor_of)

    def is_covered(_: Any, direction: int, t: int) -> Any:
        wanted_kw = factor[t] * (sold[t] - direction * called(t)) - block.missing[t]
        return sum(block.held[direction, device, t] for device in contract.holders) >= wanted_kw

    block.held = pyo.Var(contract.directions, contract.holders, frame.slots, domain=pyo.NonNegativeReals)
    block.covered = pyo.Constraint(contract.directions, frame.slots, rule=is_covered)
    lasting = frame.by_slot(hours)
    for direction in contract.directions:
        frame.held += [
            Held(device, direction, _term(block.held, direction, device), lasting) for device in contract.holders
        ]

    def price_per_kwh(window: Window) -> Array:
        forecasts = contract.own_series(name, window.forecasts)
        series = {field: values[: window.edges[-1]] for field, values in forecasts.items()}
        return np.asarray(contract.price_per_kwh(series, window.start + np.arange(window.edges[-1]), plant.clock))

    price = frame.series(price_per_kwh)
    fine = frame.series(lambda w: contract.fine_per_kwh(price_per_kwh(w)))
    nudge = frame.by_slot(lambda w: NUDGE * np.isnan(standing_order(w, name, SOLD)))
    frame.cost(frame.total(lambda t: fine[t] * block.missing[t] + (nudge[t] - price[t]) * sold[t]))
    frame.penalty(MISSING_SHARE * plant.unserved_per_kwh * frame.total(lambda t: block.missing[t]))


def _term(held: Any, direction: int, device: str) -> Term:
    return lambda t: held[direction, device, t]


def _add_calls(contract: Reserve, name: str, frame: Frame, sold: Any) -> Term:
    """The kW that are expected to be called, positive for up. The plant is told, so that it adds only the rest."""
    if not has_series(frame, contract_key(name, ACTIVATION)):
        return nothing

    def share_called(window: Window) -> Array:
        return contract.call_sign * own_series(window, name, ACTIVATION)

    def included_kw(window: Window, outputs: Mapping[str, Array]) -> Array:
        return window.means(share_called(window)) * outputs[ORDER.of(contract_key(name, SOLD))]

    frame.derived_setpoints[contract_key(name, INCLUDED)] = included_kw
    share = frame.series(share_called)
    if has_series(frame, contract_key(name, ENERGY_PRICE)):
        _, most_kw = contract.order_limits(frame.plant)[SOLD]
        frame.deliver(contract.account(frame.plant.accounts), lambda t: -share[t] * sold[t], most_kw)
        earned = frame.series(lambda w: share_called(w) * own_series(w, name, ENERGY_PRICE) / 1e3)
        frame.cost(-frame.total(lambda t: earned[t] * sold[t]))
    return lambda t: share[t] * sold[t]
