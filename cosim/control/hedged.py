"""MPC that bids a quantile, keeps a reserve and looks past midnight."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from cosim.control.base import Observation
from cosim.control.mpc import MPC
from cosim.control.overnight import with_caution
from cosim.control.stochastic import possible
from cosim.control.windows import event_limits
from cosim.core.horizon import Horizon
from cosim.core.keys import limit_key, parse_key
from cosim.data.base import Array
from cosim.devices.plant import UNLIMITED_KW
from cosim.optimise.window import Window

DRAWS = 128
TOMORROW_SLOT_HOURS = 3


class Hedged(MPC):
    """`mpc` with a bid that leans toward the cheaper error, a reserve in its stores, and a coarse tomorrow.

    Args:
        settings: The scenario's `controller` section; by default that of an empty one.
    """

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        """The plan's position, moved toward the side where being wrong costs less."""
        planned = super().bid(observation)
        drawn = possible(observation, observation.forecasts, DRAWS)
        outcomes = []
        for row in range(DRAWS):
            forecasts = {key: rows[row] for key, rows in drawn.items()}
            outcomes.append(replace(observation, forecasts=forecasts))
        hedged = {}
        for account, sites in observation.plant.accounts.items():
            planned_kw = np.repeat(planned[account], observation.plant.period_steps)
            net_demands_kw = [outcome.net_demand_kw(sites) for outcome in outcomes]
            errors_kw = np.sort(np.array(net_demands_kw) - observation.net_demand_kw(sites), axis=0)
            quantile = _newsvendor_quantile(planned_kw, observation.prices)
            rank = np.round(quantile * (DRAWS - 1)).astype(int)
            shift_kw = self.settings.hedged.share * errors_kw[rank, np.arange(len(planned_kw))]
            hedged[account] = _within_announced_caps(planned_kw, shift_kw, observation, sites)
        return observation.as_bid(hedged)

    def _day_window(self, observation: Observation) -> Window:
        window = super()._day_window(observation)
        margin = max(window.limits.store_margin, self.settings.hedged.reserve)
        return replace(window, limits=window.limits.model_copy(update={"store_margin": margin}))

    def _beyond(self, observation: Observation, executed: Horizon) -> tuple[Observation, Horizon]:
        """Append a coarse tomorrow. It gives stored energy its worth at midnight."""
        through_night, night = super()._beyond(observation, executed)
        seen = observation.through_next_day()
        horizon = executed.until(seen.steps_left, round(TOMORROW_SLOT_HOURS / observation.step_hours))
        if night.steps > executed.steps:
            # Vehicles may depend on any hour of the night, so a cap or a peak in it must not be averaged away.
            return with_caution(seen, night.steps), horizon.split_at(night.edges)
        if not observation.positions:  # the day plan's own observation
            return _repeating(observation, observation, seen), horizon
        if day_plan := self._day_plan(observation.step):
            return _repeating(observation, day_plan.window, seen), horizon
        return through_night, night

    def _is_unrelaxed(self, window: Window) -> bool:
        """A plan that looks into tomorrow counts as relaxed, so it is made anew every hour."""
        return window.integer_hours == np.inf


def _newsvendor_quantile(position_kw: Array, prices: Mapping[str, Array]) -> Array:
    """One more kW of position costs its price, and saves the shortfall price or earns the surplus price."""
    price = np.where(position_kw > 0, prices["buy"], prices["sell"])
    saved = prices["shortfall"] - price
    spread = prices["shortfall"] - prices["surplus"]
    median = np.full(len(position_kw), 0.5)
    return np.asarray(np.divide(saved, spread, out=median, where=spread > 0).clip(0, 1))


def _within_announced_caps(planned_kw: Array, shift_kw: Array, observation: Observation, sites: Iterable[str]) -> Array:
    """The shifted position of the account of these sites. Cover beyond an announced cap could never be drawn."""
    site, *other_sites = sites
    connections: list[str | None] = [None]  # the shared one
    if not other_sites:
        connections.append(site)
    no_cap = np.full(observation.steps_left, UNLIMITED_KW)

    def cap_kw(way: str) -> Array:
        caps_kw = [observation.forecasts.get(limit_key(way, each), no_cap) for each in connections]
        return np.asarray(np.min(caps_kw, axis=0))

    lowest_kw = np.fmin(-cap_kw("export"), planned_kw)
    highest_kw = np.fmax(cap_kw("import"), planned_kw)
    return np.asarray(np.clip(planned_kw + shift_kw, lowest_kw, highest_kw))


def _repeating(observation: Observation, today: Observation | Window, seen: Observation) -> Observation:
    """`seen`, with the observation's own series followed by those of the whole of `today`, without its events."""
    today_steps = today.midnights[0]
    added_steps = seen.steps_left - observation.steps_left
    limits = event_limits(observation.forecasts, observation)

    def continued(now: Mapping[str, Array], whole_day: Mapping[str, Array]) -> dict[str, Array]:
        joined = {}
        for key, series in now.items():
            if key in limits:
                later = np.full(added_steps, observation.plant.usual_limit(parse_key(key)))
            else:
                later = np.resize(whole_day[key][:today_steps], added_steps)
            joined[key] = np.concatenate([series, later])
        return joined

    forecasts = continued(observation.forecasts, today.forecasts)
    return replace(seen, forecasts=forecasts, prices=continued(observation.prices, today.prices))
