"""The course that a plant's levels take over a whole run, and how a shorter window is steered along it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.core.keys import Quantity
from cosim.data.base import Array
from cosim.devices.abilities import Stores
from cosim.devices.plant import Plant
from cosim.optimise.blocks.base import NUDGE
from cosim.optimise.frame import Frame, Part
from cosim.optimise.outputs import COURSE, COURSE_TOLL, COURSE_WORTH, LEVEL
from cosim.optimise.relaxed import RelaxedModel
from cosim.optimise.window import Expected, Window
from cosim.scenario.controller import SolverSettings

TOLL_SHARE = 0.1
"""Of a level's worth. Worth alone would leave a window indifferent between the course and a full or an empty store."""


@dataclass(frozen=True)
class Course:
    """The optimum of a whole run with fractional on/off choices, at each midnight.

    Attributes:
        plant: The plant whose course it is.
        midnights: The ends of the run's days.
        levels: By key of the state, with a value for each midnight.
        worth: Likewise, what the rest of the run would save with one unit more.
        expected: What it adds, in each step, to the bills of months and years.
    """

    plant: Plant
    midnights: tuple[int, ...]
    levels: Mapping[str, Array]
    worth: Mapping[str, Array]
    expected: Expected

    def steer(self, window: Window) -> Window:
        """A window that ends at a midnight before the run's last, with the course in place of its targets.

        Its model needs the part `Steering`.
        """
        midnight = self.midnights.index(window.start + window.edges[-1])
        today = slice(midnight, midnight + 1)
        reference: dict[str, Array] = {}
        for key, levels in self.levels.items():
            size = np.abs(self.worth[key])
            toll = TOLL_SHARE * np.maximum(size, size.mean()) + NUDGE
            reference[COURSE.of(key)] = levels[today]
            reference[COURSE_WORTH.of(key)] = self.worth[key][today]
            reference[COURSE_TOLL.of(key)] = toll[today]
        no_targets = {name: 0.0 for name in self.plant.able(Stores) if name in self.levels}
        return replace(window, reference=reference, targets={**window.targets, **no_targets})


def find_course(plant: Plant, run: Window, parts: Sequence[Part], settings: SolverSettings) -> Course | None:
    """The course over the window of a whole `run`, in which a slot ends at every midnight. None if the solve fails."""
    model = RelaxedModel(plant, parts, settings)
    plan = model.solve(run)
    if plan is None:
        return None
    last_steps = np.array(run.midnights) - 1
    last_slots = np.searchsorted(run.edges, run.midnights) - 1
    levels = {key: by_step[last_steps] for key, by_step in plan.levels.items()}
    worth = {key: model.level_worth(key)[last_slots] for key in plan.levels}
    tallies = {key: plan.values[key] for key in model.frames[0].tallies}
    return Course(plant, run.midnights, levels, worth, Expected(0, tallies, repeated_steps=run.edges[-1]))


class Steering(Part):
    """Prices each level at a window's end: at its worth to the rest of the run, with a toll for leaving the course.

        level - course = above - below
        cost           = (worth + toll) * below - (worth - toll) * above

    A linear plant stays on course, and so on its optimum. On/off choices may leave it where that saves the toll.
    """

    def build(self, block: Any, frame: Frame) -> None:
        if not frame.needs("course", lambda window: bool(window.reference)):
            return
        block.level = pyo.Block(range(len(frame.levels)))
        for index, key in enumerate(frame.levels):
            _steer_level(block.level[index], frame, key)


def _steer_level(block: Any, frame: Frame, key: str) -> None:
    def given(quantity: Quantity) -> Any:
        """Zero in a window that ends with the run."""
        return frame.number(lambda window: window.reference.get(quantity.of(key), np.zeros(1))[0])

    course, worth, toll = given(COURSE), given(COURSE_WORTH), given(COURSE_TOLL)
    is_due = frame.by_slot(lambda window: window.last & bool(window.reference))
    room = frame.by_slot(lambda window: np.where(window.last & bool(window.reference), np.inf, 0.0))
    level = frame.outputs[LEVEL.of(key)]
    block.above = frame.variable(0, room)
    block.below = frame.variable(0, room)
    block.end = frame.each(lambda t: is_due[t] * (level(t) - course) == block.above[t] - block.below[t])
    frame.cost((worth + toll) * sum(block.below.values()) - (worth - toll) * sum(block.above.values()))
