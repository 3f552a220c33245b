"""What a two-stage model is worth: against perfect information, and against planning on the mean."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.optimise.frame import Frame, Part
from cosim.optimise.outputs import FIRST_STAGE
from cosim.optimise.plant import PlantModel
from cosim.optimise.window import Outcome, Plan, Window


class FirstStage(Part):
    """Reports the decisions that all outcomes share, and fixes them where the window has a `reference`."""

    def build(self, block: Any, frame: Frame) -> None:
        def decided(key: str) -> Any:
            return frame.series(lambda w: w.reference.get(key, np.zeros(w.edges[-1])))

        given = frame.number(lambda w: bool(w.reference))
        keys = [FIRST_STAGE.of(str(index)) for index in range(len(frame.commitments))]
        fixed = [decided(key) for key in keys]
        block.fix = pyo.Constraint(
            range(len(keys)), frame.slots, rule=lambda _, i, t: given * frame.commitments[i][t] == fixed[i][t]
        )
        for key, variable in zip(keys, frame.commitments, strict=True):
            frame.output(key, variable.__getitem__)


@dataclass(frozen=True)
class Worth:
    """Expected costs over one set of outcomes, in rising order."""

    wait_and_see: float
    stochastic: float
    mean_value: float
    """Infinite if the mean-value plan's commitments cannot be kept in some outcome."""
    counts: Counter[str]
    """What the solver had to own up to on the way."""


def assess(model: PlantModel, window: Window, plan: Plan) -> Worth:
    """`model` has a `FirstStage` part, and `plan` solves `window`. Each outcome is then solved by itself."""
    counts: Counter[str] = Counter()

    def solve(problem: Window) -> Plan | None:
        solved = model.solve(problem, prove=True)
        counts.update(solved.counts if solved else {})
        return solved

    def costs_given(decisions: dict[str, Array]) -> Array:
        """Each outcome's cost with these first-stage decisions; infinite where they cannot be kept."""
        costs = []
        for outcome in window.outcomes:
            certain = replace(outcome, probability=1)
            solved = solve(replace(window, outcomes=(certain,), reference=decisions))
            costs.append(solved.cost if solved else np.inf)
        return np.array(costs)

    shares = np.array([outcome.probability for outcome in window.outcomes])
    mean = Outcome(
        probability=1,
        forecasts=_mean(window, [outcome.forecasts for outcome in window.outcomes]),
        prices=_mean(window, [outcome.prices for outcome in window.outcomes]),
    )
    # As an outcome, it may speculate as the two-stage plan does; or that gain would pass for the worth of hedging.
    on_mean = solve(replace(window, outcomes=(mean,)))
    hedged = costs_given(_first_stage(plan))
    averaged = np.full(len(shares), np.inf)
    if on_mean:
        averaged = costs_given(_first_stage(on_mean))
    # Whoever knows the outcome may also take either plan, which a search that stops early can miss.
    known = np.min([costs_given({}), hedged, averaged], axis=0)
    return Worth(float(shares @ known), float(shares @ hedged), float(shares @ averaged), counts)


def _first_stage(plan: Plan) -> dict[str, Array]:
    """The decisions that `FirstStage` reported in this plan."""
    decisions: dict[str, Array] = {}
    for index in count():
        key = FIRST_STAGE.of(str(index))
        if key not in plan.values:
            break
        decisions[key] = plan.values[key]
    return decisions


def _mean(window: Window, by_outcome: list[Mapping[str, Array]]) -> dict[str, Any]:
    """Each series' mean over the window's outcomes."""
    weighted = list(zip(window.outcomes, by_outcome, strict=True))
    means = {}
    for key in by_outcome[0]:
        means[key] = sum(outcome.probability * series[key] for outcome, series in weighted)
    return means
