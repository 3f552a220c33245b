"""A fee in a plan."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.contracts.fee import EXPORT_PRICE, IMPORT_PRICE, Fee
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.optimise.blocks.base import has_series
from cosim.optimise.contracts.base import WIDEST_SITE, build_contract, meter_of, own_series, split_priced
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window


@build_contract.register
def _fee(contract: Fee, block: Any, name: str, frame: Frame) -> None:
    block.meter = pyo.Block(range(len(contract.meters)))
    for own, meter in zip(block.meter.values(), contract.meters, strict=True):
        _add_meter(own, name, frame, meter.sites(frame.plant.metered_sites), contract.exempt_at(meter))


def _add_meter(block: Any, name: str, frame: Frame, sites: list[str], exempt: list[str]) -> None:
    """cost = (import price * max(metered - exempt, 0) + export price * max(-metered, 0)) * hours / 1000"""
    kw, export_kw, import_kw = meter_of(frame, sites)

    def free(window: Window) -> Array:
        return np.zeros(len(window.prices["buy"]))

    if has_series(frame, contract_key(name, IMPORT_PRICE)):
        block.exempt = pyo.Block(exempt)
        drawn = [_drawn(block.exempt[device], device, frame) for device in exempt]

        def charged_kw(t: int) -> Any:
            return kw(t) - sum(each(t) for each in drawn)

        # Exempt devices may also draw what the site makes itself, which no connection limits.
        spared_kw = export_kw + sum(_most_drawn_kw(device, frame) for device in exempt)
        block.imports = pyo.Block()
        split_priced(
            block.imports, frame, charged_kw, (import_kw, spared_kw), lambda w: own_series(w, name, IMPORT_PRICE), free
        )
    if has_series(frame, contract_key(name, EXPORT_PRICE)):
        block.exports = pyo.Block()
        split_priced(
            block.exports, frame, kw, (import_kw, export_kw), free, lambda w: -own_series(w, name, EXPORT_PRICE)
        )


def _most_drawn_kw(device: str, frame: Frame) -> float:
    _, highest_kw = frame.plant.setpoints.get(device, (0.0, np.inf))
    return highest_kw if highest_kw < np.inf else WIDEST_SITE * max(frame.plant.connection_kw, 1.0)


def _drawn(block: Any, device: str, frame: Frame) -> Term:
    """What a device draws. One that can also give power gets a switch, or doing both at once would save the fee."""
    power: Term = frame.terms[device].power
    lowest_kw, highest_kw = frame.plant.setpoints.get(device, (0.0, np.inf))
    if lowest_kw >= 0:
        return power
    block.drawing = drawing = frame.switch()
    block.drawn = frame.variable(0, highest_kw)
    block.only_then = frame.each(lambda t: block.drawn[t] <= highest_kw * drawing[t])
    block.at_most = frame.each(lambda t: block.drawn[t] <= power(t) - lowest_kw * (1 - drawing[t]))
    block.at_least = frame.each(lambda t: block.drawn[t] >= power(t))
    return lambda t: block.drawn[t]
