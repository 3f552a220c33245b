"""MPC that bids a quantile, keeps a reserve and looks past midnight."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from cosim.control.base import Observation
from cosim.control.planners import MPC, event_limits
from cosim.control.stochastic import possible
from cosim.data.base import Array
from cosim.devices.plant import UNLIMITED_KW, limit_key
from cosim.optimise.window import Window

DRAWS = 128
TOMORROW_SLOT_HOURS = 3


def _announced(observation: Observation, way: str, owners: Iterable[str | None]) -> Array:
    """The lowest cap that events put on these connections."""
    none = np.full(observation.steps_left, UNLIMITED_KW)
    return np.asarray(np.min([observation.forecasts.get(limit_key(way, owner), none) for owner in owners], axis=0))


class Hedged(MPC):
    def bid(self, observation: Observation) -> Mapping[str, Array]:
        """The plan's position, moved toward the side where being wrong costs less."""
        planned, prices = super().bid(observation), observation.prices
        drawn = possible(observation, observation.forecasts, DRAWS)
        outcomes = [replace(observation, forecasts={k: v[row] for k, v in drawn.items()}) for row in range(DRAWS)]
        hedged = {}
        for account, sites in observation.plant.accounts.items():
            kw = np.repeat(planned[account], observation.plant.period_steps)
            expected = observation.net_demand_kw(sites)
            errors = np.sort([outcome.net_demand_kw(sites) - expected for outcome in outcomes], axis=0)
            # The newsvendor's quantile: one more kW costs its price, and saves the shortfall or earns the surplus.
            spread = prices["shortfall"] - prices["surplus"]
            saved = prices["shortfall"] - np.where(kw > 0, prices["buy"], prices["sell"])
            quantile = np.divide(saved, spread, out=np.full(len(kw), 0.5), where=spread > 0).clip(0, 1)
            shift = errors[np.round(quantile * (DRAWS - 1)).astype(int), np.arange(len(kw))]
            owners = (None, *sites) if len(sites) == 1 else (None,)
            sold, bought = (_announced(observation, way, owners) for way in ("export", "import"))
            # Cover beyond an announced cap could never be drawn.
            hedged[account] = np.clip(kw + self.settings.hedged.share * shift, np.fmin(-sold, kw), np.fmax(bought, kw))
        return observation.as_bid(hedged)

    def _day_window(self, observation: Observation) -> Window:
        window = super()._day_window(observation)
        margin = max(window.limits.store_margin, self.settings.hedged.reserve)
        window = replace(window, limits=window.limits.model_copy(update={"store_margin": margin}))
        return self._past_midnight(window, observation, window)

    def _correction(self, observation: Observation) -> Window:
        window, day = super()._correction(observation), self._day_plan(observation.step)
        if day is None or window.edges[-1] < observation.steps_left:
            return window
        return self._past_midnight(window, observation, day.window)

    def _past_midnight(self, window: Window, observation: Observation, today: Window) -> Window:
        """Append a coarse tomorrow that repeats today's forecast. It gives stored energy its worth at midnight."""
        if not observation.days_left:
            return window
        left, day = window.edges[-1], today.midnights[0]

        def extended(now: Mapping[str, Array], ahead: Mapping[str, Array]) -> dict[str, Array]:
            return {key: np.concatenate([series, ahead[key][:day]]) for key, series in now.items()}

        # Today's events are not expected again.
        calm = {
            key: np.full(day, 1.0 if key.endswith(".available") else UNLIMITED_KW)
            for key in event_limits(window.forecasts, observation)
        }
        unsold = dict.fromkeys(observation.plant.accounts, np.full(day, np.nan))
        return replace(
            window,
            edges=[
                *window.edges,
                *range(left, left + day, round(TOMORROW_SLOT_HOURS / window.step_hours))[1:],
                left + day,
            ],
            forecasts=extended(window.forecasts, {**today.forecasts, **calm}),
            prices=extended(window.prices, today.prices),
            positions=window.positions and extended(window.positions, unsold),
            midnights=(left, left + day),
            integer_hours=min(window.integer_hours, left * window.step_hours),
            executed=left,
        )
