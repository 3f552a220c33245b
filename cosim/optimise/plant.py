"""The one plant model behind every optimiser."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from cosim import solver
from cosim.data.base import Array
from cosim.devices.base import Device
from cosim.devices.plant import Plant
from cosim.optimise import named
from cosim.optimise.contracts import build_contracts
from cosim.optimise.frame import Frame, Part
from cosim.optimise.kin import split_outcome
from cosim.optimise.matrix import TINY, Compiled, Cut
from cosim.optimise.outcomes import add_objective, expected, share_commitments
from cosim.optimise.outputs import LEVEL, POSITION
from cosim.optimise.refusals import refuse_detached, refuse_unknown_parts
from cosim.optimise.site import build_sites
from cosim.optimise.window import Plan, Window
from cosim.scenario.controller import SolverSettings
from cosim.solver import Solution, Standard
from cosim.solver.quality import relative_gap, relaxation_gap

REVIEWS = 20
"""How often parts may send one window back to the solver."""
CAP_TOLERANCE = 1e-4
"""A cap that is nearer than this to its forecast caps nothing."""


def standard_of(settings: SolverSettings, prove: bool = False) -> Standard:
    """To `prove` a plan is to hold it to `mip_gap` in place of `plan_gap`, as `exact` does for every plan."""
    if settings.exact:
        return Standard(0, settings.mip_gap, None, settings.effort)
    gap = 0 if prove else settings.plan_gap
    return Standard(gap, settings.mip_gap, settings.max_nodes, settings.effort)


def _for_window(standard: Standard, window: Window) -> Standard:
    """Gaps are shares of the whole objective. Days that only look ahead must not widen them for the day at hand."""
    if window.executed is None:
        return standard
    days_ahead = (window.edges[-1] - window.executed) * window.step_hours / 24
    narrowing = max(days_ahead, 1)
    return replace(standard, gap=standard.gap / narrowing, fine_gap=standard.fine_gap / narrowing)


class PlantModel:
    """Finds the cheapest plan for a window.

    Keep one and call `solve` for window after window. The Pyomo model is built for the first window, and again only
    for one that does not fit, such as a longer one.

    Args:
        plant: The devices, sites and contracts to plan.
        parts: Further constraints and costs, built in this order after the plant's own.
        settings: How good a plan must be, and which solver looks for it.
    """

    def __init__(self, plant: Plant, parts: Sequence[Part] = (), settings: SolverSettings | None = None) -> None:
        self.plant = plant
        self.parts = list(parts)
        self.settings = settings or SolverSettings()
        self.frames: list[Frame] = []
        """One for each outcome."""
        self.needed: set[str] = set()
        """The optional structure that some window has needed."""
        self._has_cvar = False
        self._slots = 0

    def solve(self, window: Window, earlier: Plan | None = None, prove: bool = False) -> Plan | None:
        """The best plan found, or None if there is none. Its `counts` say if it falls short of the settings.

        Args:
            window: The stretch to plan, with its forecasts, prices and measured state.
            earlier: A plan from whose on/off choices and basis the solver starts.
            prove: Whether to hold the plan to `mip_gap` in place of `plan_gap`.
        """
        views = _by_outcome(window)
        for part in self.parts:
            part.prepare(window)
        plan = earlier
        for _ in range(REVIEWS):
            if not self._fits(views):
                with PauseGC():  # nearly all that is made now stays, so looking for garbage is in vain
                    self._build(views)
            parameters = self._parameters(window, views)
            integer_slots = int((window.offsets < window.integer_hours).sum())
            cut = self.compiled.cut(parameters, window.slots, integer_slots)
            found = self._find(window, parameters, cut, plan, prove)
            if found is None:
                return None
            values = cut.all_values(found.values)
            outputs = self._outputs(window, parameters, values)
            plan = self._plan(views[0], outputs[0], cut, found, values)
            if not self._is_sent_back(views, outputs):
                return plan
        assert plan is not None
        return replace(plan, counts={**plan.counts, "unsettled_plans": 1})

    def _find(self, window: Window, parameters: Array, cut: Cut, earlier: Plan | None, prove: bool) -> Solution | None:
        """Solve the `cut` that a window's `parameters` gave."""
        if self.settings.solver:
            return named.solve(self.compiled, parameters, cut, self.settings)
        guess, start = None, None
        if earlier:
            earlier_slots = _earlier_slots(window, earlier)
            guess = self._guess(earlier, earlier_slots)[cut.free]
            start = earlier.basis and self.compiled.basis(cut, earlier.basis, earlier_slots)
        return solver.solve(cut.problem, _for_window(standard_of(self.settings, prove), window), guess, start)

    def _fits(self, views: list[Window]) -> bool:
        """Whether the model as it is built can plan these outcomes."""
        if views[0].slots > self._slots or len(views) != len(self.frames):
            return False
        if self._has_cvar != bool(views[0].cvar):
            return False
        for frame, view in zip(self.frames, views, strict=True):
            if any(is_needed(view) for is_needed in frame.unneeded):
                return False
        return True

    def _build(self, views: list[Window]) -> None:
        self._slots = max(self._slots, views[0].slots)
        self._has_cvar = bool(views[0].cvar)
        model = pyo.ConcreteModel()
        self.model = model
        model.slots = pyo.Set(initialize=range(self._slots))
        model.outcome = pyo.Block(range(len(views)))
        model.probability = pyo.Param(range(len(views)), mutable=True, initialize=1.0)
        self.frames = []
        for block, view in zip(model.outcome.values(), views, strict=True):
            self.frames.append(self._build_outcome(block, view))
        share_commitments(model, self.frames)
        add_objective(model, self.frames, self._has_cvar)
        self._compile()

    def _build_outcome(self, block: Any, view: Window) -> Frame:
        first = self.frames[0] if self.frames else None
        frame = Frame(block, self.model.slots, self.plant, view, self.needed, first)
        build_sites(block, frame)
        build_contracts(block, frame)
        block.part = pyo.Block(range(len(self.parts)))
        for index, part in enumerate(self.parts):
            part.build(block.part[index], frame)
        refuse_detached(frame.constraints)
        return frame

    def _compile(self) -> None:
        model = self.model
        outputs = []
        for frame in self.frames:
            for term in frame.outputs.values():
                outputs += [term(t) for t in model.slots]
        # Only now are the inputs complete, since an output's term may declare one.
        self._inputs: list[Any] = []
        for frame in self.frames:
            for parameter, _ in frame.inputs:
                self._inputs += parameter.values()
        self._inputs += model.probability.values()
        self._readers = [[(read, each.is_indexed()) for each, read in frame.inputs] for frame in self.frames]
        if not self.settings.solver:
            refuse_unknown_parts(model)
        penalty = expected(model, [sum(frame.penalties) for frame in self.frames])
        by_site = [
            [frame.block.device[name] for frame in self.frames for name in self.plant.of(Device, site)]
            for site in self.plant.sites
        ]
        self.compiled = Compiled(model, self._inputs, outputs, penalty, by_site)

    def _parameters(self, window: Window, views: list[Window]) -> Array:
        """Every frame's inputs, then the outcomes' probabilities, and last the 1 that `Compiled` asks for."""
        parameters = np.zeros(len(self._inputs) + 1)
        at = 0
        for readers, view in zip(self._readers, views, strict=True):
            for read, is_by_slot in readers:
                if is_by_slot:
                    parameters[at : at + window.slots] = read(view)
                    at += self._slots
                else:
                    parameters[at] = read(view)
                    at += 1
        is_missing = np.isnan(parameters)
        if is_missing.any():
            raise ValueError(f"{self._inputs[is_missing.argmax()].name} of the plant model is NaN")
        parameters[np.abs(parameters) < TINY] = 0  # tiny values trouble the solver
        parameters[at:-1] = [outcome.probability for outcome in window.outcomes] or 1
        parameters[-1] = 1
        return parameters

    def _guess(self, earlier: Plan, earlier_slots: np.ndarray) -> Array:
        """What the earlier plan chose for each variable's time, or NaN. Every outcome starts from its first."""
        guess = np.full(len(self.compiled.slot), np.nan)
        for path, columns in self.compiled.switches.items():
            _, name = split_outcome(path)
            if name in earlier.switches:
                guess[columns[: len(earlier_slots)]] = earlier.switches[name][earlier_slots]
        return guess

    def _outputs(self, window: Window, parameters: Array, values: Array) -> list[dict[str, Array]]:
        """Each outcome's outputs by slot."""
        table = self.compiled.outputs(parameters, values).reshape(-1, self._slots)
        rows = iter(table[:, : window.slots])
        outputs = []
        for frame in self.frames:
            outputs.append({key: next(rows) for key in frame.outputs})
        return outputs

    def _is_sent_back(self, views: list[Window], outputs: list[dict[str, Array]]) -> bool:
        """Whether a part wants the window solved again. Every part sees every outcome, whatever the others say."""
        sent_back = False
        for part in self.parts:
            for frame, view, values in zip(self.frames, views, outputs, strict=True):
                if part.review(frame, view, values):
                    sent_back = True
        return sent_back

    def _plan(self, window: Window, outputs: dict[str, Array], cut: Cut, found: Solution, values: Array) -> Plan:
        """The first outcome's `outputs` by slot, as a plan by step. `values` are those of all the variables."""
        frame = self.frames[0]
        switches = {}
        for path, columns in self.compiled.switches.items():
            outcome, name = split_outcome(path)
            if outcome == "outcome[0]":
                switches[name] = values[columns[: window.slots]]
        by_step = {key: _by_step(window, by_slot) for key, by_slot in outputs.items()}
        setpoints = {key: _sent(window, outputs[key], caps) for key, caps in frame.setpoints.items()}
        setpoints |= {key: _by_step(window, derive(window, outputs)) for key, derive in frame.derived_setpoints.items()}
        for work_out in frame.stepwise_setpoints:
            setpoints |= work_out(window, outputs)
        return Plan(
            window=window,
            setpoints=setpoints,
            levels={key: _level_by_step(window, key, outputs[LEVEL.of(key)]) for key in frame.levels},
            positions={account: by_step[POSITION.of(account)] for account in self.plant.accounts},
            values=by_step,
            cost=found.cost,
            bound=found.bound,
            counts={**found.counts, "unproven_plans": int(not found.proven)},
            switches=switches,
            gap_share=relative_gap(cut.problem, found),
            relaxation_share=relaxation_gap(cut.problem, found),
            basis=found.basis and self.compiled.statuses(cut, found.basis, window.slots),
        )


def _by_outcome(window: Window) -> list[Window]:
    """The window as each of its outcomes sees it."""
    if not window.outcomes:
        return [window]
    return [replace(window, forecasts=outcome.forecasts, prices=outcome.prices) for outcome in window.outcomes]


def _earlier_slots(window: Window, earlier: Plan) -> np.ndarray:
    """For each of a window's slots, that of the earlier plan in which it begins, or else the nearest."""
    earlier_steps = window.starts + window.start - earlier.window.start
    return earlier.window.starts[1:].searchsorted(earlier_steps, side="right")


def _by_step(window: Window, by_slot: Array) -> Array:
    if window.slots_are_steps:
        return by_slot
    return by_slot.repeat(window.lengths)


def _sent(window: Window, setpoint: Array, caps: str | None) -> Array:
    """A setpoint by step. One that `caps` a forecast is NaN where it takes all of it."""
    if caps:
        binds = np.abs(setpoint) < window.means(window.forecasts[caps]) - CAP_TOLERANCE
        setpoint = np.where(binds, setpoint, np.nan)
    return _by_step(window, setpoint)


def _level_by_step(window: Window, key: str, at_slot_ends: Array) -> Array:
    """A level moves in a straight line within a slot."""
    if window.slots_are_steps:
        return at_slot_ends
    step_ends = np.arange(window.edges[-1]) + 1
    return np.asarray(np.interp(step_ends, window.edges, np.append(window.state[key], at_slot_ends)))
