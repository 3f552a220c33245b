"""The controller that plans across days, and learns how its forecasts err."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.contracts.by_period import ByPeriod
from cosim.contracts.orders import Orders
from cosim.control import expecting
from cosim.control.base import Observation
from cosim.control.foresight import coarsening, days_to_plan
from cosim.control.mpc import MPC
from cosim.control.overnight import night_after, with_caution
from cosim.control.shaving import eased
from cosim.control.windows import changes_of_limits
from cosim.core.horizon import Horizon
from cosim.core.keys import contract_key
from cosim.data.base import Array
from cosim.optimise.caution import HeldSwitches, MeterRisk, Reserves
from cosim.optimise.frame import Part
from cosim.optimise.outputs import ORDER
from cosim.optimise.peak_risk import PeakRisk
from cosim.optimise.window import Outcome, Plan, Window

OUTCOMES = 10
STAGE = "bid"
_TIE_PER_MWH = 0.01
"""Makes any deviation dearer than a position, so that no bid strays where both cost the same."""


class Hedged(MPC):
    """Plans as many days as its stores last, and bids what costs least over the errors that it has seen.

    Args:
        settings: The scenario's `controller` section; by default that of an empty one.
    """

    def act(self, observation: Observation) -> Mapping[str, float]:
        setpoints = super().act(observation)
        plan = self._current(observation.step)
        return eased(setpoints, plan, observation) if plan and plan.window.spreads else setpoints

    def _plan_day(self, observation: Observation) -> Plan | None:
        """A plan on the expected series, with the positions that serve best over the day's outcomes."""
        window = self._day_window(observation)
        plan = self._solve(observation, window)
        contracts = observation.plant.contracts
        if not observation.plant.bids and all(contracts[name].binds_devices for name in observation.orders):
            return plan
        courses = expecting.outcomes(observation, window.forecasts, OUTCOMES)
        if plan is None or not courses:
            return plan
        two_stage = replace(
            window,
            outcomes=_outcomes(window, courses),
            orders=_with_binding_orders(plan, observation),
            shares_switches=False,
            integer_hours=0,
            rough=True,
            reference=plan.values,
        )
        hedged = self._solve(observation, two_stage, plan, STAGE)
        if hedged is None:
            return plan
        settings = self.settings.hedged
        return _toward(plan, hedged, settings.share if "share" in settings.model_fields_set else 1.0)

    def _day_window(self, observation: Observation) -> Window:
        window = super()._day_window(observation)
        # With fractional choices tomorrow looks easier than it is, and stores would be left too low to get through it.
        window = replace(window, integer_hours=window.integer_hours + 24)
        if "reserve" not in self.settings.hedged.model_fields_set:
            return window
        margin = max(window.limits.store_margin, self.settings.hedged.reserve)
        return replace(window, limits=window.limits.model_copy(update={"store_margin": margin}))

    def _planning_window(self, observation: Observation, executed: Horizon) -> Window:
        bidding = not observation.positions
        expected = expecting.corrected(observation.ahead(self._hours_ahead(observation)), bidding)
        window = super()._planning_window(expected.ahead(observation.steps_left * observation.step_hours), executed)
        risks = {} if bidding else expecting.meter_risks(observation)
        has_peaks = any(isinstance(each, ByPeriod) and each.peaks for each in observation.plant.own_contracts.values())
        if has_peaks and not bidding and not observation.lead_steps:
            window = replace(window, spreads=expecting.spreads(expected.ahead(window.edges[-1] * window.step_hours)))
        return replace(window, risks=risks, reserves=expecting.reserves(observation))

    def _beyond(self, observation: Observation, executed: Horizon) -> tuple[Observation, Horizon]:
        seen = observation.ahead(self._hours_ahead(observation))
        night = night_after(observation, executed.steps)
        if night:
            steps = max(seen.steps_left, executed.steps + night)
            seen = with_caution(observation.ahead(steps * observation.step_hours), executed.steps + night)
            # Vehicles may depend on any hour of the night, so a cap or a peak in it must not be averaged away.
            executed = executed.until(executed.steps + night, self._slot_steps(observation))
        horizon = coarsening(executed, seen.midnights, seen.steps_left, observation.step_hours)
        return seen, horizon.split_at(changes_of_limits(seen))

    def _hours_ahead(self, observation: Observation) -> float:
        """From the observation's first step to the midnight at which its stores cease to matter."""
        hours: float | None = self.settings.horizon_hours or self.horizon_hours
        reach_hours = observation.reach_hours
        if not hours:
            seen = observation.ahead(reach_hours)
            week_steps = round(7 * 24 / observation.step_hours)
            days = days_to_plan(observation.plant, {key: each[:week_steps] for key, each in seen.forecasts.items()})
            hours = seen.midnights[min(days, len(seen.midnights) - 1)] * observation.step_hours
        hours = min(hours, reach_hours)
        return max(hours, observation.steps_left * observation.step_hours)

    def _parts(self, observation: Observation, stage: str) -> list[Part]:
        own = [HeldSwitches()] if stage == STAGE else [MeterRisk(expecting.RISK_LEVELS), PeakRisk()]
        return [*super()._parts(observation, stage), Reserves(), *own]


def _with_binding_orders(plan: Plan, observation: Observation) -> dict[str, Orders]:
    """A plan's orders, with those that bind devices as if they stood."""
    orders = dict(plan.window.orders)
    for contract, own in plan.window.orders.items():
        if observation.plant.contracts[contract].binds_devices:
            orders[contract] = replace(own, values={name: plan.orders(contract, name) for name in own.values})
    return orders


def _toward(plan: Plan, hedged: Plan, share: float) -> Plan:
    """A plan whose positions and orders have moved by a share of the way to those of another."""

    def moved(own: Array, other: Array) -> Array:
        return own + share * (other - own)

    positions = {account: moved(kw, hedged.positions[account]) for account, kw in plan.positions.items()}
    values = dict(plan.values)
    for contract, orders in plan.window.orders.items():
        for key in (ORDER.of(contract_key(contract, name)) for name in orders.values):
            values[key] = moved(values[key], hedged.values[key])
    return replace(plan, positions=positions, values=values)


def _outcomes(window: Window, courses: Mapping[str, Array]) -> tuple[Outcome, ...]:
    """Each row of the day's `courses`, followed by the window's own series."""
    prices = _without_speculation(window)
    outcomes = []
    for row in range(OUTCOMES):
        forecasts = dict(window.forecasts)
        for key, rows in courses.items():
            forecasts[key] = np.append(rows[row], window.forecasts[key][rows.shape[1] :])
        outcomes.append(Outcome(1 / OUTCOMES, forecasts, prices))
    return tuple(outcomes)


def _without_speculation(window: Window) -> dict[str, Array]:
    """Prices at which no deviation pays. On later days none costs either, since their bids will know more."""
    buy, sell = window.prices["buy"], window.prices["sell"]
    is_later = np.arange(len(buy)) >= window.end - window.start
    shortfall = np.where(is_later, buy, np.maximum(window.prices["shortfall"], buy))
    surplus = np.where(is_later, sell, np.minimum(window.prices["surplus"], sell))
    return {"buy": buy, "sell": sell, "shortfall": shortfall + _TIE_PER_MWH, "surplus": surplus - _TIE_PER_MWH}
