"""MPC that bids a quantile, keeps a reserve and looks past midnight."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from cosim.control.base import Observation
from cosim.control.overnight import cautious_night, past_midnight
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
        return replace(window, limits=window.limits.model_copy(update={"store_margin": margin}))

    def _past_midnight(self, window: Window, observation: Observation) -> Window:
        """Append a coarse tomorrow that repeats today's forecast. It gives stored energy its worth at midnight."""
        if window.positions is None:  # the day plan's own
            today = window
        elif day_plan := self._day_plan(observation.step):
            today = day_plan.window
        else:
            return super()._past_midnight(window, observation)

        if tomorrow := observation.tomorrow:
            night, prices = cautious_night(observation), tomorrow.prices
            forecasts = {key: np.append(night[key], day[len(night[key]) :]) for key, day in tomorrow.forecasts.items()}
            steps = len(prices["buy"])
        else:  # today's events are not expected again
            events = event_limits(today.forecasts, observation)
            forecasts = {key: day for key, day in today.forecasts.items() if key not in events}
            prices, steps = today.prices, today.midnights[0]
        slot_steps = round(TOMORROW_SLOT_HOURS / window.step_hours)
        extended = past_midnight(window, forecasts, prices, slot_steps, steps, steps)
        # Vehicles may depend on any hour of the night, so a cap or a peak in it must not be averaged away.
        night_edges = super()._past_midnight(window, observation).edges
        return replace(extended, edges=sorted({*extended.edges, *night_edges}))

    def _is_unrelaxed(self, window: Window) -> bool:
        """A plan that looks into tomorrow counts as relaxed, so it is made anew every hour."""
        return window.integer_hours == np.inf
