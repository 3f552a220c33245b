"""The sites' devices, balances and connections."""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.core.keys import AVAILABLE
from cosim.devices.abilities import BurnsHydrogen, Compresses, Electrolyses, Links
from cosim.devices.base import Device
from cosim.devices.plant import UNLIMITED_KW, Plant, Site, limit_key
from cosim.optimise.blocks import Terms, build
from cosim.optimise.blocks.base import has_series, lowest, out_of_service
from cosim.optimise.blocks.grid_ban import add_grid_bans
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window


def build_sites(block: Any, frame: Frame) -> None:
    """Add `block.device[name]` and `block.site[name]`, and fill `frame.terms`, `.site_kw` and `.site_kvar`."""
    plant = frame.plant
    block.device, block.site = pyo.Block(list(plant.devices)), pyo.Block(list(plant.sites))
    compressors = plant.able(Compresses)
    others = [name for name in plant.devices if name not in compressors]
    for name in [*others, *compressors]:  # a compressor follows the terms of its site's electrolysers
        frame.terms[name] = build(plant.devices[name], block.device[name], name, frame)
        if has_series(frame, AVAILABLE.of(name)):
            _add_outage(block.device[name], name, frame)
    for site in plant.sites:
        own = block.site[site]
        terms = [frame.terms[name] for name in plant.of(Device, site)]
        _add_balances(own, site, terms, frame)
        if not plant.sites[site].run_together:
            _keep_converters_apart(own, site, block.device, frame)
        frame.site_kw[site] = _summed(frame, [each.power for each in terms])
        frame.site_kvar[site] = _summed(frame, [each.reactive for each in terms])
        _add_connection(own, frame, frame.site_kw[site], plant.sites[site], site)
        add_grid_bans(own, site, frame)
    shared_kw = _summed(frame, [frame.site_kw[site] for site in plant.metered_sites])
    _add_connection(block, frame, shared_kw, plant, None)


def _summed(frame: Frame, terms: list[Term]) -> Term:
    """The sum of these terms, built once for each slot."""
    sums = []
    for t in frame.slots:
        sums.append(sum(term(t) for term in terms))
    return lambda t: sums[t]


def _add_outage(block: Any, name: str, frame: Frame) -> None:
    """Nothing flows through a device that is out of service, whatever its block allows.

    flow[t] = 0        in an outage, for each of its terms
    """
    out = out_of_service(frame, name)

    def stopped(flow: Term) -> Any:
        return frame.each(lambda t: out[t] * flow(t) == 0)

    for carrier, flow in vars(frame.terms[name]).items():
        if not pyo.is_constant(flow(0)):
            block.add_component(f"no_{carrier}", stopped(flow))


def _add_balances(block: Any, site: str, terms: list[Terms], frame: Frame) -> None:
    """Hydrogen and heat balance within the site. Its power goes to the meter instead.

    sum of the devices' hydrogen = what other sites' pipelines bring
    sum of the devices' heat     = 0
    """
    incoming = [frame.terms[name] for name, pipe in frame.plant.able(Links).items() if pipe.to == site]

    def hydrogen(t: int) -> Any:
        taken = sum(each.hydrogen(t) for each in terms)
        brought = sum(each.hydrogen(t) for each in incoming)
        return _is_zero(taken - brought)

    block.hydrogen = frame.each(hydrogen)
    block.heat = frame.each(lambda t: _is_zero(sum(each.heat(t) for each in terms)))


def _is_zero(flow: Any) -> Any:
    if pyo.is_constant(flow):  # the site has no device of this carrier
        return pyo.Constraint.Skip
    return flow == 0


def _keep_converters_apart(block: Any, site: str, devices: Any, frame: Frame) -> None:
    """No fuel cell runs while an electrolyser of its site does.

    on[electrolyser, t] + on[fuel cell, t] <= 1
    """

    def one_at_most(_: Any, electrolyser: str, fuel_cell: str, t: int) -> Any:
        return devices[electrolyser].on[t] + devices[fuel_cell].on[t] <= 1

    pairs = list(product(frame.plant.able(Electrolyses, site), frame.plant.able(BurnsHydrogen, site)))
    block.apart = pyo.Constraint(pairs, frame.slots, rule=one_at_most)


def _add_connection(block: Any, frame: Frame, kw: Term, owner: Plant | Site, site: str | None) -> None:
    """The limits of one site, or the shared ones, as events and the stage's own margins lower them.

    -export_kw[t] <= kw[t] <= import_kw[t]
    """

    def limit(way: str, usual_kw: float, sign: int) -> Any:
        key = limit_key(way, site)
        if usual_kw == np.inf and not has_series(frame, key):
            return [None] * len(frame.slots)

        def read(window: Window) -> Any:
            limit_kw = lowest(window, key, min(usual_kw, UNLIMITED_KW)) * window.limits.connection_share
            if site is None:
                limit_kw = np.minimum(limit_kw, window.limits.most_kw)
            return sign * limit_kw

        return frame.by_slot(read)

    low = limit("export", owner.export_kw, -1)
    high = limit("import", owner.import_kw, 1)
    is_unlimited = low[0] is None and high[0] is None
    if is_unlimited or pyo.is_constant(kw(0)):
        return
    block.connection = frame.each(lambda t: (low[t], kw(t), high[t]))
