"""A bid from a two-stage model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.control.base import Observation
from cosim.control.planners import MPC
from cosim.data.base import Array
from cosim.forecast.scenarios import draw, reduce
from cosim.market.settlement import price_key
from cosim.optimise.frame import Part
from cosim.optimise.two_stage import FirstStage, assess
from cosim.optimise.window import Outcome, Plan

STAGE = "two_stage"


def possible(observation: Observation, forecasts: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Rows of outcomes of day-ahead forecasts. The stream owes nothing to the run's seed, which made the truth."""
    errors = {key: error for key, error in observation.errors.items() if error and key in forecasts}
    return draw(forecasts, errors, observation.step_hours, count, np.random.default_rng(observation.step))


def _completed(drawn: dict[str, Array], observation: Observation) -> dict[str, Array]:
    """An outcome's four prices. Those that are no series of their own follow the buying price by their factors."""
    expected, buy = observation.prices, drawn["buy"]
    if observation.plant.trade_spread and "sell" in drawn:  # which rules out selling above the buying price
        buy = np.maximum(buy, drawn["sell"])
    ratio = np.abs(np.divide(buy, expected["buy"], out=np.ones(len(buy)), where=expected["buy"] != 0))

    def following(name: str) -> Array:
        return np.asarray(expected[name] + (buy - expected["buy"]) + (expected[name] - expected["buy"]) * (ratio - 1))

    sell = drawn.get("sell", following("sell"))
    prices = {"sell": sell}
    for name, bounded in (("shortfall", np.maximum), ("surplus", np.minimum)):
        prices[name] = np.where(expected[name] == expected["sell"], sell, bounded(following(name), sell))
    return prices | drawn | {"buy": buy}


class Stochastic(MPC):
    """Bids what costs least over outcomes drawn from the forecasts' error models, then corrects as `mpc` does."""

    def outcomes(self, observation: Observation) -> tuple[Outcome, ...]:
        """The day's reduced outcomes; none if there is only one."""
        settings, prices = self.settings.stochastic, observation.prices
        if settings.scenarios == 1:
            return ()
        own = [name for name in prices if price_key(name) in observation.errors]
        single = {"shortfall", "surplus"} <= set(own) and np.array_equal(prices["shortfall"], prices["surplus"])
        keys = {name: price_key("shortfall" if single and name == "surplus" else name) for name in own}
        series = {**observation.forecasts, **{key: prices[name] for name, key in keys.items()}}
        kept, shares = reduce(possible(observation, series, settings.draws), settings.scenarios)
        outcomes = tuple(
            Outcome(
                float(share),
                {key: kept[key][row] for key in observation.forecasts},
                _completed({name: kept[key][row] for name, key in keys.items()}, observation),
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
        on_forecast = super()._plan_day(observation)
        plan = self._solve(observation, risky, on_forecast, STAGE, prove=settings.report_value)
        if plan and settings.report_value:
            worth = assess(self._model(observation, "assessment"), window, plan)
            figures = {"value_of_perfect_information": worth.stochastic - worth.wait_and_see}
            if np.isfinite(worth.mean_value):
                figures["value_of_stochastic_solution"] = worth.mean_value - worth.stochastic
            else:
                figures["infeasible_mean_value_plans"] = 1
            self.counts.update({**worth.counts, **figures})
        return plan or on_forecast

    def _parts(self, observation: Observation, stage: str) -> list[Part]:
        return [*super()._parts(observation, stage), *([FirstStage()] if stage else [])]
