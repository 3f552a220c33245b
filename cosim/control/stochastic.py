"""A bid from a two-stage model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.contracts.market import price_key
from cosim.control.base import Observation
from cosim.control.planners import MPC
from cosim.data.base import Array
from cosim.forecast.scenarios import draw, reduce
from cosim.optimise.frame import Part
from cosim.optimise.two_stage import FirstStage, assess
from cosim.optimise.window import Outcome, Plan, Window

STAGE = "two_stage"


def possible(observation: Observation, forecasts: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Rows of outcomes of day-ahead forecasts. The stream owes nothing to the run's seed, which made the truth."""
    errors = {key: error for key, error in observation.errors.items() if error and key in forecasts}
    return draw(forecasts, errors, observation.step_hours, count, np.random.default_rng(observation.step))


def _without_bias(observation: Observation, forecasts: Mapping[str, Array]) -> dict[str, Array]:
    """The one outcome in which day-ahead forecasts err by their bias alone, as a row."""
    biases = {key: replace(error, nrmse=0.0) for key, error in observation.errors.items() if error}
    return possible(replace(observation, errors=biases), forecasts, 1)


def _over_window(outcome: Outcome, window: Window) -> Outcome:
    """An outcome of the day, followed by the window's own series where that goes on past midnight."""

    def continued(day: Mapping[str, Array], whole: Mapping[str, Array]) -> dict[str, Array]:
        return {**whole, **{key: np.append(series, whole[key][len(series) :]) for key, series in day.items()}}

    forecasts = continued(outcome.forecasts, window.forecasts)
    return Outcome(outcome.probability, forecasts, continued(outcome.prices, window.prices))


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
        """The day's reduced outcomes. A single one is the forecast less its bias; none if that is the forecast."""
        settings, prices = self.settings.stochastic, observation.prices
        own = [name for name in prices if price_key(name) in observation.errors]
        single = {"shortfall", "surplus"} <= set(own) and np.array_equal(prices["shortfall"], prices["surplus"])
        keys: dict[str, str] = {name: price_key("shortfall" if single and name == "surplus" else name) for name in own}
        series = {**observation.forecasts, **{key: prices[name] for name, key in keys.items()}}
        kept, shares = reduce(possible(observation, series, settings.draws), settings.scenarios)
        if len(shares) == 1:
            kept = _without_bias(observation, series)
            if all(np.array_equal(kept[key][0], forecast) for key, forecast in series.items()):
                return ()
        return tuple(
            Outcome(
                float(share),
                {key: kept[key][row] for key in observation.forecasts},
                _completed({name: kept[key][row] for name, key in keys.items()}, observation),
            )
            for row, share in enumerate(shares)
        )

    def _plan_day(self, observation: Observation) -> Plan | None:
        settings, window = self.settings.stochastic, self._day_window(observation)
        outcomes = tuple(_over_window(outcome, window) for outcome in self.outcomes(observation))
        if not outcomes:
            return super()._plan_day(observation)
        if len(outcomes) == 1:  # there is nothing to hedge, so it takes the forecast's place in an ordinary plan
            return self._solve(observation, replace(window, forecasts=outcomes[0].forecasts, prices=outcomes[0].prices))
        window = replace(window, outcomes=outcomes)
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
