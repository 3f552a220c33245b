"""What a two-stage model is worth: against perfect information, and against planning on the mean."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.data.base import Array
from cosim.optimise.frame import Frame, Part
from cosim.optimise.plant import PlantModel
from cosim.optimise.window import Outcome, Plan, Window


class FirstStage(Part):
    """Reports the decisions that all outcomes share, and fixes them where the window has a `reference`."""

    def build(self, block: Any, frame: Frame) -> None:
        def decided(key: str) -> Any:
            return frame.series(lambda w: w.reference.get(key, np.zeros(w.edges[-1])))

        given = frame.number(lambda w: bool(w.reference))
        keys = [f"first stage {index}" for index in range(len(frame.commitments))]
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

    def costs(first: Plan | None) -> Array:
        reference = {k: v for k, v in first.values.items() if k.startswith("first stage")} if first else {}
        alone = [replace(window, outcomes=(replace(o, probability=1),), reference=reference) for o in window.outcomes]
        return np.array([solved.cost if solved else np.inf for solved in map(solve, alone)])

    def mean(field: str) -> dict[str, Any]:
        series = [(outcome.probability, getattr(outcome, field)) for outcome in window.outcomes]
        return {key: sum(share * each[key] for share, each in series) for key in series[0][1]}

    # As an outcome, it may speculate as the two-stage plan does; or that gain would pass for the worth of hedging.
    on_mean = solve(replace(window, outcomes=(Outcome(1, mean("forecasts"), mean("prices")),)))
    shares = np.array([outcome.probability for outcome in window.outcomes])
    hedged, averaged = costs(plan), costs(on_mean) if on_mean else np.full(len(shares), np.inf)
    # Whoever knows the outcome may also take either plan, which a search that stops early can miss.
    known = np.min([costs(None), hedged, averaged], axis=0)
    return Worth(float(shares @ known), float(shares @ hedged), float(shares @ averaged), counts)
