"""Electrolysers, fuel cells and compressors."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.core.keys import AVAILABLE
from cosim.devices.abilities import Electrolyses
from cosim.devices.heat import CHP
from cosim.devices.hydrogen import Compressor, Converter, Electrolyser, FuelCell
from cosim.devices.plant import site_of
from cosim.devices.stacks import RUNNING
from cosim.optimise.blocks.ageing import add_aged_output, add_wear_cost
from cosim.optimise.blocks.base import Terms, build, has_series, in_service, nothing, out_of_service
from cosim.optimise.blocks.ramps import add_ramps
from cosim.optimise.blocks.stacks import add_stacks
from cosim.optimise.blocks.startup import Startup
from cosim.optimise.blocks.switching import add_running
from cosim.optimise.frame import Frame, Room, Term


@build.register
def _converter(device: Converter, block: Any, name: str, frame: Frame) -> Terms:
    """An electrolyser, a fuel cell or a CHP unit.

    `ready` is the share of each slot in which it converts. Of several stacks, it is how many do.
    """
    load, running = _add_switches(device, block, name, frame)
    startup = Startup(device, block, name, frame) if device.startup_minutes else None
    by_ramps = add_ramps(device, block, name, frame, load, startup)
    ready = running
    if startup:
        load, ready = startup.load, startup.ready
    kg_per_h = _add_conversion(device, block, frame, load, ready)
    if isinstance(device, Electrolyser) and device.ageing:
        add_wear_cost(device, frame, load, running)
        kg_per_h = add_aged_output(device.ageing, block, name, frame, kg_per_h)
    if device.sign > 0:
        could_fall: list[Term] = [lambda t: load(t) - device.lowest_kw * ready(t), *by_ramps.fall]
        could_rise: list[Term] = [lambda t: device.max_kw * ready(t) - load(t), *by_ramps.rise]
        frame.headroom[name] = Room(less=could_fall, more=could_rise)
    credit = device.credit_per_kwh if isinstance(device, FuelCell) else 0
    frame.cost((device.wear_per_kwh - credit) * frame.total(load))
    standby: Term = nothing
    if device.standby_kw:
        standby = _add_standby(device, block, name, frame, ready)
    terms = Terms(power=lambda t: device.sign * load(t) + standby(t), hydrogen=lambda t: -device.sign * kg_per_h(t))
    if isinstance(device, CHP):
        return replace(terms, heat=lambda t: -device.heat_per_kwh * load(t))
    return terms


def _add_switches(device: Converter, block: Any, name: str, frame: Frame) -> tuple[Term, Term]:
    """Its setpoint as a load in kW, and how many of its units run."""
    if isinstance(device, Electrolyser) and device.stacks:
        return add_stacks(device, device.stacks, block, name, frame)
    run_hours = max(device.min_up_hours, device.startup_minutes / 60)
    load = add_running(device, block, name, frame, commitment=False, run_hours=run_hours)
    if device.wear_cost_per_stop:  # for the stages that follow a plan
        frame.output(RUNNING.of(name), lambda t: block.on[t])
    return load, lambda t: block.on[t]


def _add_conversion(device: Converter, block: Any, frame: Frame, load: Term, ready: Term) -> Term:
    """The hydrogen flow in kg/h: in proportion to the load, or along the part-load curve.

    flow[t] = flow at minimum load * ready[t] + sum of slope[i] * piece[i, t]
    """
    if not device.part_load:
        return lambda t: device.made_kg_per_kwh * load(t)
    kw, kg = device.curve
    widths = [end - start for start, end in pairwise(kw)]
    rises = [end - start for start, end in pairwise(kg)]
    slopes = [rise / width for rise, width in zip(rises, widths, strict=True)]
    if len(widths) < 2:
        return lambda t: kg[0] * ready(t) + sum(slopes) * (load(t) - kw[0] * ready(t))
    _add_pieces(device, block, frame, load, ready, widths)
    return lambda t: kg[0] * ready(t) + sum(slope * block.piece[i, t] for i, slope in enumerate(slopes))


def _add_pieces(device: Converter, block: Any, frame: Frame, load: Term, ready: Term, widths: list[float]) -> None:
    """Switches fill the curve's pieces in order, since wasting power or hydrogen can pay.

    Stacks that share a load equally are all on the same piece, so one set of switches serves any number.

    load[t] = minimum_kw * ready[t] + sum of piece[i, t]
    width[i] * (ready[t] - units * (1 - full[i, t])) <= piece[i, t] <= width[i] * ready[t]
    piece[i+1, t] <= width[i+1] * units * full[i, t]
    """
    minimum_kw, units = device.lowest_kw, device.identical_units
    pieces = range(len(widths))
    joints = range(len(widths) - 1)

    def filled(_: Any, i: int, t: int) -> Any:
        return block.piece[i, t] >= widths[i] * (ready(t) + units * block.full[i, t] - units)

    def opened(_: Any, i: int, t: int) -> Any:
        return block.piece[i + 1, t] <= widths[i + 1] * units * block.full[i, t]

    block.piece = pyo.Var(pieces, frame.slots, bounds=lambda _, i, t: (0, units * widths[i]))
    block.full = pyo.Var(joints, frame.slots, domain=pyo.Binary)
    block.pieces = frame.each(lambda t: load(t) == minimum_kw * ready(t) + sum(block.piece[i, t] for i in pieces))
    block.width = pyo.Constraint(pieces, frame.slots, rule=lambda _, i, t: block.piece[i, t] <= widths[i] * ready(t))
    block.filled = pyo.Constraint(joints, frame.slots, rule=filled)
    block.opened = pyo.Constraint(joints, frame.slots, rule=opened)


def _add_standby(device: Converter, block: Any, name: str, frame: Frame, ready: Term) -> Term:
    """What it draws while it does not convert. While it is off, that may go unserved (`dark`) at a penalty.

    standby[t] = standby_kw * (units - ready[t]) - dark[t]        dark[t] <= standby_kw * units * (1 - on[t])
    """
    standby_kw = frame.by_slot(lambda w: device.standby_kw * in_service(w, name))
    units = device.identical_units
    block.dark = frame.variable(0, lambda t: units * standby_kw[t])
    block.dark_when_off = frame.each(lambda t: block.dark[t] <= units * device.standby_kw * (1 - block.on[t]))
    frame.penalty(device.unserved_per_kwh * frame.total(lambda t: block.dark[t]))
    return lambda t: standby_kw[t] * (units - ready(t)) - block.dark[t]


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
