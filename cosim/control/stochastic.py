"""A bid from a two-stage model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.contracts.market import price_key
from cosim.control.base import Observation
from cosim.control.mpc import MPC
from cosim.data.base import Array
from cosim.forecast.scenarios import draw, reduce
from cosim.optimise.frame import Part
from cosim.optimise.two_stage import FirstStage, assess
from cosim.optimise.window import Outcome, Plan, Window

STAGE = "two_stage"


class Stochastic(MPC):
    """Bids what costs least over outcomes drawn from the forecasts' error models, then corrects as `mpc` does.

    Args:
        settings: The scenario's `controller` section; by default that of an empty one.
    """

    def outcomes(self, observation: Observation) -> tuple[Outcome, ...]:
        """The ways in which the day of a bid's observation may turn out, reduced to `stochastic.scenarios`.

        A single one is the forecast less its bias. There are none if that is the forecast itself.
        """
        settings = self.settings.stochastic
        price_keys = _uncertain_prices(observation)
        series = dict(observation.forecasts)
        for name, key in price_keys.items():
            series[key] = observation.prices[name]

        drawn = possible(observation, series, settings.draws)
        kept, probabilities = reduce(drawn, settings.scenarios)
        if len(probabilities) == 1:
            kept = _without_bias(observation, series)
            if all(np.array_equal(kept[key][0], forecast) for key, forecast in series.items()):
                return ()

        outcomes = []
        for row, probability in enumerate(probabilities):
            forecasts = {key: kept[key][row] for key in observation.forecasts}
            drawn_prices = {name: kept[key][row] for name, key in price_keys.items()}
            outcomes.append(Outcome(float(probability), forecasts, _all_prices(drawn_prices, observation)))
        return tuple(outcomes)

    def _plan_day(self, observation: Observation) -> Plan | None:
        window = self._day_window(observation)
        outcomes = tuple(_over_window(outcome, window) for outcome in self.outcomes(observation))
        if not outcomes:
            return super()._plan_day(observation)
        if len(outcomes) == 1:  # there is nothing to hedge, so it takes the forecast's place in an ordinary plan
            (outcome,) = outcomes
            return self._solve(observation, replace(window, forecasts=outcome.forecasts, prices=outcome.prices))
        return self._plan_two_stages(observation, replace(window, outcomes=outcomes))

    def _plan_two_stages(self, observation: Observation, window: Window) -> Plan | None:
        """The search starts from the plan on the forecast, which also stands in if it fails."""
        settings = self.settings.stochastic
        with_risk = window
        if settings.cvar_weight:
            with_risk = replace(window, cvar=(settings.cvar_weight, settings.cvar_level))
        on_forecast = super()._plan_day(observation)
        plan = self._solve(observation, with_risk, on_forecast, STAGE, prove=settings.report_value)
        if plan is None:
            return on_forecast
        if settings.report_value:
            self._count_value(observation, window, plan)
        return plan

    def _count_value(self, observation: Observation, window: Window, plan: Plan) -> None:
        """Report what perfect information would save over a two-stage plan, and what that saves over the mean's."""
        costs = assess(self._model(observation, "assessment"), replace(window, expected=self._expected), plan)
        figures = {"value_of_perfect_information": costs.stochastic - costs.wait_and_see}
        if np.isfinite(costs.mean_value):
            figures["value_of_stochastic_solution"] = costs.mean_value - costs.stochastic
        else:
            figures["infeasible_mean_value_plans"] = 1
        self.counts.update({**costs.counts, **figures})

    def _parts(self, observation: Observation, stage: str) -> list[Part]:
        parts = super()._parts(observation, stage)
        if stage:  # the unnamed stage makes the ordinary plans
            parts.append(FirstStage())
        return parts


def possible(observation: Observation, forecasts: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Draw what may come true of day-ahead forecasts. The draws owe nothing to the run's seed, which made the truth.

    Args:
        observation: Gives the error models. Its step seeds the draws.
        forecasts: The series by key. One without an error model is the same in every outcome.
        count: How many outcomes to draw.

    Returns:
        By key, an array with a row for each outcome and a column for each step.
    """
    errors = {key: error for key, error in observation.errors.items() if error and key in forecasts}
    generator = np.random.default_rng(observation.step)
    return draw(forecasts, errors, observation.step_hours, count, generator)


def _without_bias(observation: Observation, forecasts: Mapping[str, Array]) -> dict[str, Array]:
    """The one outcome in which day-ahead forecasts err by their bias alone, as a row."""
    biases = {key: replace(error, nrmse=0.0) for key, error in observation.errors.items() if error}
    return possible(replace(observation, errors=biases), forecasts, 1)


def _over_window(outcome: Outcome, window: Window) -> Outcome:
    """An outcome of the day, followed by the window's own series where that goes on past midnight."""
    forecasts = _continued(outcome.forecasts, window.forecasts)
    prices = _continued(outcome.prices, window.prices)
    return Outcome(outcome.probability, forecasts, prices)


def _continued(day: Mapping[str, Array], whole: Mapping[str, Array]) -> dict[str, Array]:
    joined = dict(whole)
    for key, series in day.items():
        after_midnight = whole[key][len(series) :]
        joined[key] = np.append(series, after_midnight)
    return joined


def _uncertain_prices(observation: Observation) -> dict[str, str]:
    """The keys under which prices are drawn, by name. A single imbalance price is drawn once for both directions."""
    prices = observation.prices
    keys: dict[str, str] = {name: price_key(name) for name in prices if price_key(name) in observation.errors}
    if "shortfall" in keys and "surplus" in keys and np.array_equal(prices["shortfall"], prices["surplus"]):
        keys["surplus"] = keys["shortfall"]
    return keys


def _all_prices(drawn: dict[str, Array], observation: Observation) -> dict[str, Array]:
    """An outcome's four prices. Those that are no series of their own follow the buying price by their factors."""
    expected = observation.prices
    buy = drawn["buy"]
    if observation.plant.trade_spread and "sell" in drawn:  # which rules out selling above the buying price
        buy = np.maximum(buy, drawn["sell"])
    change = buy - expected["buy"]
    ratio = np.abs(np.divide(buy, expected["buy"], out=np.ones(len(buy)), where=expected["buy"] != 0))

    def following(name: str) -> Array:
        """It moves with the buying price, and its distance from that scales with that price's size."""
        distance = expected[name] - expected["buy"]
        return np.asarray(expected[name] + change + distance * (ratio - 1))

    sell = drawn.get("sell", following("sell"))
    shortfall = np.maximum(following("shortfall"), sell)
    surplus = np.minimum(following("surplus"), sell)
    derived = {
        "sell": sell,
        "shortfall": np.where(expected["shortfall"] == expected["sell"], sell, shortfall),
        "surplus": np.where(expected["surplus"] == expected["sell"], sell, surplus),
    }
    return derived | drawn | {"buy": buy}
