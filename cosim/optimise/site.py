"""The sites' devices, balances and connections."""

from itertools import product
from typing import Any

import pyomo.environ as pyo

from cosim.devices.hydrogen import Electrolyser, FuelCell
from cosim.devices.plant import site_of
from cosim.optimise.blocks import Terms, build
from cosim.optimise.frame import Frame, Term


def build_sites(block: Any, frame: Frame) -> None:
    """Add `block.device[name]` and `block.site[name]`, and fill `frame.site_kw` and `frame.site_kvar`."""
    plant = frame.plant
    block.device, block.site = pyo.Block(list(plant.devices)), pyo.Block(list(plant.sites))
    terms: dict[str, list[Terms]] = {site: [] for site in plant.sites}
    for name, device in plant.devices.items():
        terms[site_of(name)].append(build(device, block.device[name], name, frame))
    for site in plant.sites:
        _site(block.site[site], site, terms[site], block.device, frame)
    most = frame.number(lambda w: min(plant.connection_kw * w.limits.connection_share, w.limits.most_kw))
    block.connection = _within(frame, -most, lambda t: sum(kw(t) for kw in frame.site_kw.values()), most)


def _site(block: Any, site: str, terms: list[Terms], devices: Any, frame: Frame) -> None:
    plant = frame.plant
    block.hydrogen = _within(frame, 0, lambda t: sum(term.hydrogen(t) for term in terms), 0)
    pairs = list(product(plant.of(Electrolyser, site), plant.of(FuelCell, site)))
    block.apart = pyo.Constraint(pairs, frame.slots, rule=lambda _, a, b, t: devices[a].on[t] + devices[b].on[t] <= 1)
    frame.site_kw[site] = [sum(term.power(t) for term in terms) for t in frame.slots].__getitem__
    frame.site_kvar[site] = lambda t: 0
    if (limit := plant.sites[site]) is not None:
        most = frame.number(lambda w: limit * w.limits.connection_share)
        block.connection = _within(frame, -most, frame.site_kw[site], most)


def _within(frame: Frame, low: Any, term: Term, high: Any) -> Any:
    def rule(t: int) -> Any:
        flow = term(t)
        return pyo.Constraint.Skip if pyo.is_constant(flow) else (low, flow, high)

    return frame.each(rule)
