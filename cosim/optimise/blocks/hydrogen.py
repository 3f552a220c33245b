"""Electrolysers, fuel cells and compressors."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.core.keys import AVAILABLE
from cosim.data.base import Array
from cosim.devices.abilities import Electrolyses
from cosim.devices.heat import CHP
from cosim.devices.hydrogen import Compressor, Converter, FuelCell
from cosim.devices.plant import site_of
from cosim.devices.quantities import HOURS_IN_STATE
from cosim.optimise.blocks.base import Terms, build, has_series, in_service, nothing, out_of_service
from cosim.optimise.blocks.switching import add_running, by_lag, lags
from cosim.optimise.frame import Frame, Term
from cosim.optimise.window import Window


@build.register
def _converter(device: Converter, block: Any, name: str, frame: Frame) -> Terms:
    load = add_running(device, block, name, frame, False, max(device.min_up_hours, device.startup_minutes / 60))
    ready = block.on.__getitem__
    if device.startup_minutes:
        load, ready = _starting(device, block, name, frame)
    kg = _curve(device, block, frame, load, ready) if device.part_load else lambda t: device.made_kg_per_kwh * load(t)
    credit = device.credit_per_kwh if isinstance(device, FuelCell) else 0
    frame.cost((device.wear_per_kwh - credit) * frame.total(load))
    standby = _standby(device, block, name, frame, ready) if device.standby_kw else nothing
    return Terms(
        power=lambda t: device.sign * load(t) + standby(t),
        hydrogen=lambda t: -device.sign * kg(t),
        heat=(lambda t: -device.heat_per_kwh * load(t)) if isinstance(device, CHP) else nothing,
    )


def _starting(device: Converter, block: Any, name: str, frame: Frame) -> tuple[Term, Term]:
    """The mean load, and the share of each slot in which it converts, given how many slots ago it started."""
    delay, on, above = device.startup_minutes / 60, block.on, block.above
    was, span, back = frame.before(on, name), device.max_kw - device.lowest_kw, lags(frame, delay)

    def lost_share(window: Window, elapsed: Array) -> Array:
        return np.clip((delay - elapsed) / window.hours, 0, 1)

    def from_before(window: Window) -> Array:
        ran = window.state[HOURS_IN_STATE.of(name)] if window.state[name] else np.inf
        return lost_share(window, ran + window.offsets)

    earlier = frame.by_slot(from_before)
    lost = by_lag(frame, back, lost_share)
    active = by_lag(frame, back, lambda w, elapsed: lost_share(w, elapsed) > 0)
    block.begun = begun = frame.variable(0, 1)
    block.begins = frame.each(lambda t: begun[t] >= on[t] - was(t))
    block.begins_on = frame.each(lambda t: begun[t] <= on[t])
    block.begins_from_off = frame.each(lambda t: begun[t] <= 1 - was(t))

    def fresh(k: int, t: int) -> Any:
        return active[k][t] * begun[t - k] if t >= k else 0

    # `part[k]` is the load above the minimum if it started k slots ago, and zero otherwise.
    block.part = part = pyo.Var(back, frame.slots, bounds=lambda _, k, t: (0, span * active[k][t]))
    block.only_then = pyo.Constraint(back, frame.slots, rule=lambda _, k, t: part[k, t] <= span * fresh(k, t))
    block.rest = frame.each(lambda t: above[t] >= sum(part[k, t] for k in back))
    block.all_then = frame.each(lambda t: above[t] <= span * on[t] + sum(part[k, t] - span * fresh(k, t) for k in back))

    def ready(t: int) -> Any:
        return (1 - earlier[t]) * on[t] - sum((lost[k][t] - earlier[t]) * fresh(k, t) for k in back)

    def load(t: int) -> Any:
        extra = (1 - earlier[t]) * above[t] - sum((lost[k][t] - earlier[t]) * part[k, t] for k in back)
        return device.lowest_kw * ready(t) + extra

    return load, ready


def _curve(device: Converter, block: Any, frame: Frame, load: Term, ready: Term) -> Term:
    """The hydrogen flow. Switches fill the pieces in order, since wasting power or hydrogen can pay."""
    kw, kg = device.curve
    widths = [b - a for a, b in pairwise(kw)]
    slopes = [(b - a) / width for (a, b), width in zip(pairwise(kg), widths, strict=True)]
    if len(widths) < 2:
        return lambda t: kg[0] * ready(t) + sum(slopes) * (load(t) - kw[0] * ready(t))
    pieces, joints = range(len(widths)), range(len(widths) - 1)
    block.piece = piece = pyo.Var(pieces, frame.slots, bounds=lambda _, i, t: (0, widths[i]))
    block.full = full = pyo.Var(joints, frame.slots, domain=pyo.Binary)
    block.pieces = frame.each(lambda t: load(t) == kw[0] * ready(t) + sum(piece[i, t] for i in pieces))
    block.width = pyo.Constraint(pieces, frame.slots, rule=lambda _, i, t: piece[i, t] <= widths[i] * ready(t))
    block.filled = pyo.Constraint(
        joints, frame.slots, rule=lambda _, i, t: piece[i, t] >= widths[i] * (ready(t) + full[i, t] - 1)
    )
    block.opened = pyo.Constraint(
        joints, frame.slots, rule=lambda _, i, t: piece[i + 1, t] <= widths[i + 1] * full[i, t]
    )
    return lambda t: kg[0] * ready(t) + sum(slopes[i] * piece[i, t] for i in pieces)


def _standby(device: Converter, block: Any, name: str, frame: Frame, ready: Term) -> Term:
    drawn = frame.by_slot(lambda w: device.standby_kw * in_service(w, name))
    block.dark = dark = frame.variable(0, drawn)
    block.dark_when_off = frame.each(lambda t: dark[t] <= device.standby_kw * (1 - block.on[t]))
    frame.penalty(device.unserved_per_kwh * frame.total(dark.__getitem__))
    return lambda t: drawn[t] * (1 - ready(t)) - dark[t]


@build.register
def _compressor(device: Compressor, block: Any, name: str, frame: Frame) -> Terms:
    """It is built after its site's electrolysers, whose hydrogen it follows."""
    stacks = [frame.terms[stack] for stack in frame.plant.able(Electrolyses, site_of(name))]
    if not stacks:
        return Terms()

    def made(t: int) -> Any:
        return -sum(stack.hydrogen(t) for stack in stacks)

    if device.most_kg_per_h < np.inf:
        block.rating = frame.each(lambda t: made(t) <= device.most_kg_per_h)
    if has_series(frame, AVAILABLE.of(name)):
        out = out_of_service(frame, name)
        block.blocked = frame.each(lambda t: out[t] * made(t) <= 0)
    frame.output(name, lambda t: device.kwh_per_kg * made(t))
    return Terms(power=frame.outputs[name])
