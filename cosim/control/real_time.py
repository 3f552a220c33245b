"""Controllers with a stage that runs every step."""

from collections.abc import Mapping
from dataclasses import replace

from cosim.control.base import Observation
from cosim.control.planners import MPC, DayAhead
from cosim.control.windows import executed_forecasts, window_over
from cosim.core.horizon import Horizon
from cosim.data.base import Array
from cosim.devices.base import Store
from cosim.devices.battery import Battery
from cosim.optimise.following import BatteryWorth, ElectricityOnly, KeptCommitments, Tracking
from cosim.optimise.frame import Part
from cosim.optimise.outputs import CAP, DEVIATION, LEVEL, SURPRISE
from cosim.optimise.window import Plan, Window

STAGE = "real_time"


def _following(observation: Observation, steps: int, targets: Mapping[str, float], plan: Plan) -> Window:
    """A window of the next steps, one by one, with the plan as its reference."""
    at = observation.step - plan.window.start
    series: dict[str, Array] = {**plan.values, **{LEVEL.of(k): v for k, v in plan.levels.items()}}
    series |= {CAP.of(key): values for key, values in plan.setpoints.items()}
    reference = {key: values[at : at + steps] for key, values in series.items()}
    return replace(window_over(observation, Horizon().until(steps), targets), reference=reference)


class ThreeStage(MPC):
    """An hourly day-ahead plan, an hourly 4-hour MPC, and an adjustment of electricity alone every step."""

    resolution, horizon_hours = "1h", 4

    def act(self, observation: Observation) -> Mapping[str, float]:
        setpoints = super().act(observation)
        plan, step = self._current(observation.step), observation.step
        if plan is None:
            return setpoints
        single = self.settings.real_time == "one_slot"
        steps = 1 if single else min(plan.window.end - step, observation.steps_left)
        window = _following(observation, steps, self._targets(observation, steps), plan)
        # Hydrogen and heat stores take what comes until the next hour; one slot puts a price on a battery instead.
        stores = {n: s for n, s in observation.plant.of(Store).items() if single or not isinstance(s, Battery)}
        planned_for = executed_forecasts(plan.window, observation.plant)
        foreseen = replace(observation, forecasts={k: v[step - plan.window.start :] for k, v in planned_for.items()})
        sites = observation.plant.metered_sites
        surprise = {site: observation.net_demand_kw([site]) - foreseen.net_demand_kw([site]) for site in sites}
        window = replace(
            window,
            reference={**window.reference, **{SURPRISE.of(site): kw for site, kw in surprise.items()}},
            targets={
                **window.targets,
                **plan.state_before(step + steps),
                **{n: s.levels[0] for n, s in stores.items()},
            },
            limits=self.settings.limits.real_time,
        )
        if not single:  # with one slot, `BatteryWorth` has priced the batteries already
            batteries = observation.plant.of(Battery)
            worth = {name: per_kwh for name, per_kwh in plan.window.worth.items() if name in batteries}
            window = replace(window, worth=worth)
        adjusted = self._solve(observation, window, plan, STAGE)
        return adjusted.setpoints_at(step) if adjusted else setpoints

    def _parts(self, observation: Observation, stage: str) -> list[Part]:
        parts = super()._parts(observation, stage)
        if stage == STAGE:
            single = self.settings.real_time == "one_slot"
            parts += [ElectricityOnly(), *([BatteryWorth(), KeptCommitments()] if single else [])]
        return parts


class Tracker(DayAhead):
    """Bids the day-ahead plan, then stays as near to it as it can, by a QP every step."""

    def act(self, observation: Observation) -> Mapping[str, float]:
        day, earlier = self._day_plan(observation.step), self._current(observation.step)
        if day:
            steps = min(round((self.settings.horizon_hours or 1) / observation.step_hours), observation.steps_left)
            window = replace(
                _following(observation, steps, self._targets(observation, steps), day),
                limits=self.settings.limits.real_time,
            )
            self.plan = self._solve(observation, window, earlier, STAGE)
        if self.plan:
            for key, cap in self._tracking.caps_kw.items():
                breached = abs(self.plan.values[DEVIATION.of(key)][0]) > cap + 0.01
                self.counts["deviation_breaches"] += int(breached)
        return super().act(observation)

    def save(self) -> object:
        return {key: value for key, value in super().save().items() if key != "_tracking"}

    def _parts(self, observation: Observation, stage: str) -> list[Part]:
        parts = super()._parts(observation, stage)
        if stage == STAGE:
            self._tracking = Tracking(self.settings.tracking)
            parts.insert(-1, self._tracking)
        return parts
