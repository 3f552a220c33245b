"""A bid from a two-stage model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.control.base import Observation
from cosim.control.planners import MPC
from cosim.data.base import Array
from cosim.forecast.scenarios import draw, reduce
from cosim.optimise.frame import Part
from cosim.optimise.two_stage import FirstStage, assess
from cosim.optimise.window import Outcome, Plan

STAGE = "two_stage"


def possible(observation: Observation, forecasts: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Rows of outcomes of day-ahead forecasts. The stream owes nothing to the run's seed, which made the truth."""
    errors = {key: error for key, error in observation.errors.items() if error and key in forecasts}
    return draw(forecasts, errors, observation.step_hours, count, np.random.default_rng(observation.step))


class Stochastic(MPC):
    """Bids what costs least over outcomes drawn from the forecasts' error models, then corrects as `mpc` does."""

    def outcomes(self, observation: Observation) -> tuple[Outcome, ...]:
        """The day's reduced outcomes; none if there is only one."""
        settings, prices = self.settings.stochastic, observation.prices
        if settings.scenarios == 1:
            return ()
        errors = observation.errors.get("prices")
        # Prices that hang on the uncertain one move with it, which keeps their order.
        moved = (
            ["shortfall", "surplus"]
            if errors and errors.kind == "imbalance_price"
            else ["buy", "sell", "shortfall", "surplus"]
        )
        drawn = possible(observation, {**observation.forecasts, "prices": prices[moved[0]]}, settings.draws)
        kept, shares = reduce(drawn, settings.scenarios)
        shifts = kept.pop("prices") - prices[moved[0]]
        outcomes = tuple(
            Outcome(
                float(share),
                {key: values[row] for key, values in kept.items()},
                {**prices, **{name: prices[name] + shifts[row] for name in moved}},
            )
            for row, share in enumerate(shares)
        )
        return outcomes if len(outcomes) > 1 else ()

    def _plan_day(self, observation: Observation) -> Plan | None:
        settings = self.settings.stochastic
        window = replace(self._day_window(observation), outcomes=self.outcomes(observation))
        if not window.outcomes:
            return super()._plan_day(observation)
        risky = replace(window, cvar=(settings.cvar_weight, settings.cvar_level) if settings.cvar_weight else None)
        plan = self._solve(observation, risky, super()._plan_day(observation), STAGE, prove=settings.report_value)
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
