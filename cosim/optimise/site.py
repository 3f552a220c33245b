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
from cosim.optimise.frame import Frame, Term


def build_sites(block: Any, frame: Frame) -> None:
    """Add `block.device[name]` and `block.site[name]`, and fill `frame.terms`, `.site_kw` and `.site_kvar`."""
    plant = frame.plant
    block.device, block.site = pyo.Block(list(plant.devices)), pyo.Block(list(plant.sites))
    for name in sorted(plant.devices, key=plant.able(Compresses).__contains__):
        frame.terms[name] = build(plant.devices[name], block.device[name], name, frame)
        if has_series(frame, AVAILABLE.of(name)):
            _outage(block.device[name], name, frame)
    piped: dict[str, list[Terms]] = {site: [] for site in plant.sites}
    for name, pipe in plant.able(Links).items():
        piped[pipe.to].append(frame.terms[name])
    for site in plant.sites:
        _site(block.site[site], site, piped[site], block.device, frame)
    _connect(block, frame, lambda t: sum(frame.site_kw[site](t) for site in plant.metered_sites), plant, None)


def _outage(block: Any, name: str, frame: Frame) -> None:
    """Nothing flows through a device that is out of service, whatever its block allows."""
    out, terms = out_of_service(frame, name), frame.terms[name]

    def stopped(flow: Term) -> Any:
        return frame.each(lambda t: out[t] * flow(t) == 0)

    for carrier, flow in vars(terms).items():
        if not pyo.is_constant(flow(0)):
            block.add_component(f"no_{carrier}", stopped(flow))


def _site(block: Any, site: str, piped: list[Terms], devices: Any, frame: Frame) -> None:
    plant = frame.plant
    terms = [frame.terms[name] for name in plant.of(Device, site)]
    block.hydrogen = _balance(frame, lambda t: sum(x.hydrogen(t) for x in terms) - sum(x.hydrogen(t) for x in piped))
    block.heat = _balance(frame, lambda t: sum(term.heat(t) for term in terms))
    if not plant.sites[site].run_together:
        pairs = list(product(plant.able(Electrolyses, site), plant.able(BurnsHydrogen, site)))
        block.apart = pyo.Constraint(
            pairs, frame.slots, rule=lambda _, a, b, t: devices[a].on[t] + devices[b].on[t] <= 1
        )
    frame.site_kw[site] = [sum(term.power(t) for term in terms) for t in frame.slots].__getitem__
    frame.site_kvar[site] = [sum(term.reactive(t) for term in terms) for t in frame.slots].__getitem__
    _connect(block, frame, frame.site_kw[site], plant.sites[site], site)


def _balance(frame: Frame, term: Term) -> Any:
    return frame.each(lambda t: pyo.Constraint.Skip if pyo.is_constant(flow := term(t)) else flow == 0)


def _connect(block: Any, frame: Frame, kw: Term, owner: Plant | Site, site: str | None) -> None:
    """The limits of one site, or the shared ones, as events and the stage's own margins lower them."""

    def limit(way: str, usual: float, sign: int) -> Any:
        key = limit_key(way, site)
        if usual == np.inf and not has_series(frame, key):
            return [None] * len(frame.slots)
        return frame.by_slot(
            lambda w: (
                sign
                * np.minimum(
                    lowest(w, key, min(usual, UNLIMITED_KW)) * w.limits.connection_share,
                    np.inf if site else w.limits.most_kw,
                )
            )
        )

    low, high = limit("export", owner.export_kw, -1), limit("import", owner.import_kw, 1)
    if not (pyo.is_constant(kw(0)) or (low[0] is None and high[0] is None)):
        block.connection = frame.each(lambda t: (low[t], kw(t), high[t]))
