"""A bid from a two-stage model."""

from dataclasses import replace

import numpy as np

from cosim.control.base import Observation
from cosim.control.planners import MPC
from cosim.forecast.scenarios import draw, reduce
from cosim.optimise.frame import Part
from cosim.optimise.two_stage import FirstStage, assess
from cosim.optimise.window import Outcome, Plan

STAGE = "two_stage"


class Stochastic(MPC):
    """Bids what costs least over outcomes drawn from the forecasts' error models, then corrects as `mpc` does."""

    def outcomes(self, observation: Observation) -> tuple[Outcome, ...]:
        settings, forecasts = self.settings.stochastic, {**observation.forecasts, **observation.prices}
        if settings.scenarios == 1:
            return ()
        random = np.random.default_rng(observation.step)
        drawn = draw(forecasts, observation.uncertainties, observation.step_hours, settings.draws, random)
        kept, shares = reduce(drawn, settings.scenarios)
        rows = [{key: values[row] for key, values in kept.items()} for row in range(len(shares))]
        outcomes = tuple(
            Outcome(float(share), {k: row[k] for k in observation.forecasts}, {k: row[k] for k in observation.prices})
            for share, row in zip(shares, rows, strict=True)
        )
        return outcomes if len(outcomes) > 1 else ()

    def _plan_day(self, observation: Observation) -> Plan | None:
        settings = self.settings.stochastic
        window = replace(self._day_window(observation), outcomes=self.outcomes(observation))
        if not window.outcomes:
            return super()._plan_day(observation)
        risky = replace(window, cvar=(settings.cvar_weight, settings.cvar_level) if settings.cvar_weight else None)
        plan = self._solve(observation, risky, super()._plan_day(observation), STAGE, prove=True)
        if plan and settings.report_value:
            worth = assess(self._model(observation, "assessment"), window, plan)
            self.counts["value_of_perfect_information"] += worth.stochastic - worth.wait_and_see
            if np.isfinite(worth.mean_value):
                self.counts["value_of_stochastic_solution"] += worth.mean_value - worth.stochastic
            else:
                self.counts["infeasible_mean_value_plans"] += 1
        return plan

    def _parts(self, observation: Observation, stage: str) -> list[Part]:
        return [*super()._parts(observation, stage), *([FirstStage()] if stage else [])]
