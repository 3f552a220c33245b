"""The one plant model behind every optimiser."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim import solver
from cosim.data.base import Array
from cosim.devices.plant import Plant
from cosim.optimise import named
from cosim.optimise.contracts import build_contracts
from cosim.optimise.frame import Frame, Part
from cosim.optimise.matrix import Compiled
from cosim.optimise.outputs import LEVEL, POSITION
from cosim.optimise.refusals import refuse_detached, refuse_unknown_parts
from cosim.optimise.site import build_sites
from cosim.optimise.window import Plan, Window
from cosim.scenario.controller import SolverSettings
from cosim.solver import Solution, Standard
from cosim.solver.quality import relative_gap

REVIEWS = 20
"""How often parts may send one window back to the solver."""


def standard_of(settings: SolverSettings, prove: bool = False) -> Standard:
    """To `prove` a plan is to hold it to `mip_gap` in place of `plan_gap`, as `exact` does for every plan."""
    if settings.exact:
        return Standard(0, settings.mip_gap, None, settings.effort)
    gap = 0 if prove else settings.plan_gap
    return Standard(gap, settings.mip_gap, settings.max_nodes, settings.effort)


class PlantModel:
    """Built for the first window that it meets, and again only for one that does not fit."""

    def __init__(self, plant: Plant, parts: Sequence[Part] = (), settings: SolverSettings | None = None) -> None:
        self.plant, self.parts, self.settings = plant, list(parts), settings or SolverSettings()
        self.frames: list[Frame] = []
        self.needed: set[str] = set()
        """The optional structure that some window has needed."""
        self._risky = False
        self._slots = 0

    def solve(self, window: Window, earlier: Plan | None = None, prove: bool = False) -> Plan | None:
        """The best plan found, if any. The search starts from the on/off choices of an `earlier` plan.

        To `prove` is to hold the plan to `mip_gap` in place of `plan_gap`.
        """
        views = [replace(window, forecasts=o.forecasts, prices=o.prices) for o in window.outcomes] or [window]
        for part in self.parts:
            part.prepare(window)
        for _ in range(REVIEWS):
            if not self._fits(views):
                self._build(views)
            parameters = self._parameters(window, views)
            integer_slots = int((window.offsets < window.integer_hours).sum())
            cut = self.compiled.cut(parameters, window.slots, integer_slots)
            if self.settings.solver:
                found = named.solve(self.compiled, parameters, cut, self.settings)
            else:
                guess = self._guess(window, earlier)[cut.free]
                found = solver.solve(cut.problem, standard_of(self.settings, prove), guess)
            if found is None:
                return None
            values = cut.values
            values[cut.free] = found.values
            rows = iter(self.compiled.outputs(parameters, values).reshape(-1, self._slots)[:, : window.slots])
            outputs = [{key: next(rows) for key in frame.outputs} for frame in self.frames]
            earlier = self._plan(views[0], outputs[0], found, relative_gap(cut.problem, found), values)
            if not any([p.review(*seen) for p in self.parts for seen in zip(self.frames, views, outputs, strict=True)]):
                return earlier
        return earlier and replace(earlier, counts={**earlier.counts, "unsettled_plans": 1})

    def _fits(self, views: list[Window]) -> bool:
        return (
            views[0].slots <= self._slots
            and self._risky == bool(views[0].cvar)
            and len(views) == len(self.frames)
            and not any(test(view) for frame, view in zip(self.frames, views, strict=True) for test in frame.unneeded)
        )

    def _build(self, views: list[Window]) -> None:
        self._slots = max(self._slots, views[0].slots)
        self.model = model = pyo.ConcreteModel()
        model.slots = pyo.Set(initialize=range(self._slots))
        model.outcome = pyo.Block(range(len(views)))
        model.probability = pyo.Param(range(len(views)), mutable=True, initialize=1.0)
        self.frames = []
        for block, view in zip(model.outcome.values(), views, strict=True):
            frame = Frame(block, model.slots, self.plant, view, self.needed, self.frames[0] if self.frames else None)
            build_sites(block, frame)
            build_contracts(block, frame)
            block.part = pyo.Block(range(len(self.parts)))
            for index, part in enumerate(self.parts):
                part.build(block.part[index], frame)
            refuse_detached(frame.constraints)
            self.frames.append(frame)
        first, *others = self.frames
        shared = [pair for frame in others for pair in zip(first.commitments, frame.commitments, strict=True)]
        shared = [(own, other) for own, other in shared if not other.is_reference()]
        model.shared = pyo.Constraint(
            range(len(shared)), model.slots, rule=lambda _, i, t: shared[i][0][t] == shared[i][1][t]
        )
        costs = [sum(frame.costs + frame.penalties) for frame in self.frames]
        expected = sum(model.probability[index] * cost for index, cost in enumerate(costs))
        penalty = sum(model.probability[index] * sum(frame.penalties) for index, frame in enumerate(self.frames))
        self._risky = bool(views[0].cvar)
        model.cost = pyo.Objective(expr=_with_cvar(model, first, costs, expected) if self._risky else expected)
        outputs = [term(t) for frame in self.frames for term in frame.outputs.values() for t in model.slots]
        self._inputs = [p for frame in self.frames for parameter, _ in frame.inputs for p in parameter.values()]
        self._inputs += model.probability.values()
        if not self.settings.solver:
            refuse_unknown_parts(model)
        self.compiled = Compiled(model, self._inputs, outputs, penalty)

    def _parameters(self, window: Window, views: list[Window]) -> Array:
        parameters, at = np.zeros(len(self._inputs) + 1), 0
        for frame, view in zip(self.frames, views, strict=True):
            for parameter, read in frame.inputs:
                if parameter.is_indexed():
                    parameters[at : at + window.slots] = read(view)
                    at += self._slots
                else:
                    parameters[at] = read(view)
                    at += 1
        if np.isnan(parameters).any():
            raise ValueError(f"{self._inputs[np.isnan(parameters).argmax()].name} of the plant model is NaN")
        parameters[np.abs(parameters) < 1e-9] = 0  # tiny values trouble the solver
        parameters[at:-1] = [outcome.probability for outcome in window.outcomes] or 1
        parameters[-1] = 1
        return parameters

    def _guess(self, window: Window, earlier: Plan | None) -> Array:
        """What the earlier plan chose for each variable's time, or NaN. Every outcome starts from its first."""
        guess = np.full(len(self.compiled.slot), np.nan)
        if earlier:
            steps = window.starts + window.start - earlier.window.start
            slots = (np.searchsorted(earlier.window.edges, steps, side="right") - 1).clip(0, earlier.window.slots - 1)
            for name, columns in self.compiled.switches.items():
                if (chosen := earlier.switches.get(name.partition(".")[2])) is not None:
                    guess[columns[: window.slots]] = chosen[slots]
        return guess

    def _plan(
        self, window: Window, outputs: dict[str, Array], found: Solution, gap_share: float, values: Array
    ) -> Plan:
        frame, even = self.frames[0], window.slots == window.edges[-1]

        def by_step(by_slot: Array) -> Array:
            return by_slot if even else np.repeat(by_slot, window.lengths)

        setpoints = {}
        for key, capped in frame.setpoints.items():
            sent = outputs[key]
            if capped:
                sent = np.where(np.abs(sent) < window.means(window.forecasts[capped]) - 1e-4, sent, np.nan)
            setpoints[key] = by_step(sent)
        levels = {key: outputs[LEVEL.of(key)] for key in frame.levels}
        if not even:
            ends = np.arange(window.edges[-1]) + 1
            levels = {key: np.interp(ends, window.edges, [window.state[key], *v]) for key, v in levels.items()}
        switches = {
            name.partition(".")[2]: values[columns[: window.slots]]
            for name, columns in self.compiled.switches.items()
            if name.startswith("outcome[0].")
        }
        stepped = {key: by_step(value) for key, value in outputs.items()}
        positions = {account: stepped[POSITION.of(account)] for account in self.plant.accounts}
        counts = {**found.counts, "unproven_plans": int(not found.proven)}
        return Plan(window, setpoints, levels, positions, stepped, found.cost, found.bound, counts, switches, gap_share)


def _with_cvar(model: Any, frame: Frame, costs: list[Any], expected: Any) -> Any:
    """Rockafellar and Uryasev's form: a threshold, and each outcome's cost beyond it."""
    weight = frame.number(lambda w: w.cvar[0] if w.cvar else 0)
    tail = frame.number(lambda w: 1 / (1 - w.cvar[1]) if w.cvar else 0)
    model.threshold = pyo.Var()
    model.beyond = pyo.Var(range(len(costs)), domain=pyo.NonNegativeReals)
    model.tail = pyo.Constraint(range(len(costs)), rule=lambda m, i: m.beyond[i] >= costs[i] - m.threshold)
    worst = model.threshold + tail * sum(model.probability[i] * model.beyond[i] for i in model.beyond)
    return (1 - weight) * expected + weight * worst
