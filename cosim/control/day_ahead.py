"""The controller that plans each day once. All other optimisers build on it."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from cosim.control.base import Controller, Observation
from cosim.control.doubts import LARGEST_GAP
from cosim.control.overnight import arrivals_and_departures, night_after, with_caution
from cosim.control.periods import expectation, period_window
from cosim.control.planned_fleets import as_planned, planned_state
from cosim.control.rules import Rules
from cosim.control.windows import looking_ahead_from, window_over
from cosim.control.worth import leftover_worth
from cosim.core.horizon import Horizon
from cosim.data.base import Array, minutes
from cosim.devices.base import Store
from cosim.devices.battery import Battery
from cosim.devices.step import Now
from cosim.devices.switched import Switched
from cosim.optimise.frame import Frame, Part
from cosim.optimise.grid import grid_parts
from cosim.optimise.plant import PlantModel
from cosim.optimise.window import Expected, Plan, Window
from cosim.scenario.controller import ControllerSettings

PERIODS = "periods"
"""The stage that looks to the end of the billing period."""


class _Extension(Part):
    """Puts a controller's `extend` into the plant model."""

    def __init__(self, controller: "DayAhead") -> None:
        self.controller = controller

    def build(self, block: Any, frame: Frame) -> None:
        block.device = dict(frame.block.device.items())  # a plain mapping, so that nothing is compiled twice
        self.controller.extend(block, frame)


class DayAhead(Controller):
    """Plans each day on the day-ahead forecast, bids that plan and executes it uncorrected.

    Args:
        settings: The scenario's `controller` section; by default that of an empty one.
    """

    resolution: str | None = None
    """The length of a plan's slots, such as "1h", where the settings give none. None for the plant's step."""

    def __init__(self, settings: ControllerSettings | None = None) -> None:
        self.settings = settings or ControllerSettings()
        self.plan: Plan | None = None
        """The latest plan."""
        self._bids: list[Plan] = []
        self._expected: Expected | None = None
        self._models: dict[str, PlantModel] = {}
        self._needed: dict[str, set[str]] = {}

    def extend(self, block: Any, frame: Frame) -> None:
        """Override this to add constraints and costs of your own to every plan.

        Args:
            block: An empty Pyomo block for your variables and constraints.
            frame: Gives the plant model's slots, inputs and outputs, and takes your costs.
        """

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        observation = self._in_expected_state(observation)
        if observation.plant.couples_days:
            self._look_through_periods(observation)
        plan = self._day_plan(observation.step)  # an earlier plan may cover several days
        if plan is None:
            plan = self._plan_day(observation)
            if plan is None:
                return Rules().bid(observation)
            self._bids.append(plan)
        day = plan.window.indices(observation.step, observation.steps_left)
        return observation.as_bid({account: kw[day] for account, kw in plan.positions.items()})

    def order(self, contract: str, observation: Observation) -> Mapping[str, Array]:
        """For each period, what the latest plan holds, since the position counts on that. For the rest one is made."""
        orders = observation.orders[contract]
        _, first_indices = np.unique(orders.periods, return_index=True)
        period_starts = (observation.step + first_indices).tolist()
        plans = [self._plan_for_orders(contract, step, observation) for step in period_starts]
        if not all(plans):
            for_the_rest = self._plan_delivery(self._in_expected_state(observation))
            plans = [plan or for_the_rest for plan in plans]

        ordered = {name: np.zeros(len(period_starts)) for name in orders.values}
        for period, (step, plan) in enumerate(zip(period_starts, plans, strict=True)):
            if plan is None:  # the solve failed
                continue
            for name, values in ordered.items():
                values[period] = plan.orders(contract, name)[step - plan.window.start]
        return ordered

    def act(self, observation: Observation) -> Mapping[str, float]:
        plan = self._current(observation.step)
        if plan is None:
            self.counts["steps_on_rules"] += 1
            return Rules().act(observation)
        setpoints = plan.setpoints_at(observation.step)
        # A cap on a fleet that is not measured would hold back vehicles of which the plan knows nothing.
        unmeasured = observation.lost_measurements & observation.fleets.keys()
        return {key: value for key, value in setpoints.items() if key not in unmeasured}

    def planned_levels(self, observation: Observation) -> Mapping[str, float]:
        plan = self._day_plan(observation.step)
        if plan is None:
            return {}
        state = plan.state_before(observation.step + 1)
        return {name: state[name] for name in observation.plant.of(Store) if name in state}

    def planned_course(self, observation: Observation) -> Mapping[str, Array]:
        """Only of a plan that looks past its day. `planned_levels` records any other."""
        plan = self._day_plan(observation.step)
        if plan is None or plan.window.executed is None:
            return {}
        steps = slice(observation.step - plan.window.start, plan.window.edges[-1])
        levels = {name: plan.levels[name][steps] for name in observation.plant.of(Store) if name in plan.levels}
        return levels | {"buy": plan.window.prices["buy"][steps]}

    def save(self) -> Any:
        """Only plans that were bid outlast midnight. A subclass's own attributes are saved as they are."""
        self.plan = None
        self._bids = [replace(plan, basis=None) for plan in self._bids]  # as a resumed run will have them
        for model in self._models.values():
            for part in model.parts:
                part.forget()
        own = {key: value for key, value in super().save().items() if key not in ("settings", "_models")}
        expected = self._expected and asdict(self._expected)
        return own | {"_bids": [plan.as_data() for plan in self._bids], "_expected": expected}

    def restore(self, saved: Any) -> None:
        bids = [Plan.from_data(data) for data in saved["_bids"]]
        expected = Expected(**saved["_expected"]) if saved.get("_expected") else None
        super().restore(saved | {"_bids": bids, "_expected": expected})

    # Which plan holds when.

    def _day_plan(self, step: int) -> Plan | None:
        return next((plan for plan in self._bids if plan.covers(step)), None)

    def _latest(self, step: int) -> Plan | None:
        if self.plan and self.plan.covers(step):
            return self.plan
        return self._day_plan(step)

    def _plan_for_orders(self, contract: str, step: int, observation: Observation) -> Plan | None:
        return self._latest(step)

    def _current(self, step: int) -> Plan | None:
        """The latest plan for the present step. Those that are over are dropped."""
        self._bids = [plan for plan in self._bids if plan.window.end > step]
        return self._latest(step)

    def _in_expected_state(self, observation: Observation) -> Observation:
        """At a gate, with the state in which the plans so far leave the plant when the delivery begins."""
        plant = observation.plant
        delivery = observation.step
        plan = self._latest(delivery - 1)
        if plan is None or not observation.lead_steps:
            return observation
        # A plan holds levels, but not what is on, at what power and since when.
        state = dict(observation.state)
        present = delivery - observation.lead_steps
        for step in range(max(present, plan.window.start), delivery):
            setpoints = plan.setpoints_at(step)
            day_ends = step + 1 in plant.clock.day_starts
            now = Now(observation.step_hours, {}, dict(state), setpoints, day_ends)
            for name, machine in plant.of(Switched).items():
                state |= machine.advance(name, machine.expected_flows(name, round(setpoints[name], 4), now), now)
            for name, battery in plant.of(Battery).items():
                state |= battery.advance(name, {"power_kw": round(setpoints[name], 4)}, now)
        fleets = {name: as_planned(plant, name, fleet, plan, delivery) for name, fleet in observation.fleets.items()}
        return replace(observation, state=state | plan.state_before(delivery), fleets=fleets)

    # What is planned for.

    def _look_through_periods(self, observation: Observation) -> None:
        """Plan roughly to the month's end. Until the next bid, every plan then knows what lies beyond its own."""
        plan = self._solve(observation, period_window(observation), stage=PERIODS)
        if plan is not None:
            keys = self._models[PERIODS].frames[0].tallies
            self._expected = expectation(plan, keys, self._expected, observation.step - observation.lead_steps)

    def _plan_day(self, observation: Observation) -> Plan | None:
        return self._solve(observation, self._day_window(observation))

    def _plan_delivery(self, observation: Observation) -> Plan | None:
        """A plan from a delivery's start to the end of its last day."""
        whole_days = observation.ahead(observation.midnights[-1] * observation.step_hours)
        return self._solve(whole_days, self._day_window(whole_days))

    def _day_window(self, observation: Observation) -> Window:
        """The window of a plan that is bid, over the observation's arrays."""
        limits = self.settings.limits.day_ahead
        connection_kw = self.settings.day_ahead_connection_kw
        if connection_kw is not None:
            limits = limits.model_copy(update={"connection_kw": min(connection_kw, limits.most_kw)})
        horizon = Horizon().until(observation.steps_left, self._slot_steps(observation))
        return replace(self._planning_window(observation, horizon), limits=limits)

    def _planning_window(self, observation: Observation, executed: Horizon) -> Window:
        """The window of the slots that are `executed`, with what follows them as far as it matters."""
        plant = observation.plant
        days_follow = observation.days_left >= len(observation.midnights)
        seen, horizon = observation, executed
        if days_follow and executed.steps == observation.steps_left:
            targets = dict(plant.initial_state)
            seen, horizon = self._beyond(observation, executed)
        else:
            targets = self._targets(observation, executed.steps)
        horizon = horizon.split_at(arrivals_and_departures(plant, seen.forecasts))
        window = looking_ahead_from(window_over(seen, horizon, targets), executed.steps)
        worth = leftover_worth(plant, window) if days_follow and not window.final else {}
        return replace(window, worth=worth, on_forecasts=True)

    def _beyond(self, observation: Observation, executed: Horizon) -> tuple[Observation, Horizon]:
        """Both, carried on from the midnight at which they end until the vehicles that stay overnight have left."""
        night = night_after(observation, executed.steps)
        if not night:
            return observation, executed
        horizon = executed.until(executed.steps + night, self._slot_steps(observation))
        seen = observation.ahead(horizon.steps * observation.step_hours)
        return with_caution(seen, horizon.steps), horizon

    def _targets(self, observation: Observation, steps: int) -> dict[str, float]:
        """The state to aim at after so many steps: the day plan's, if that sees further, and else the initial state."""
        targets = dict(observation.plant.initial_state)
        plan = self._day_plan(observation.step)
        end = observation.step + steps
        if plan is None or not plan.covers(end - 1):
            return targets
        looks_past_midnight = bool(plan.window.executed)
        if steps < observation.steps_to_midnight or looks_past_midnight:
            targets |= planned_state(observation.plant, plan, end)
        return targets

    def _slot_steps(self, observation: Observation) -> int:
        resolution = self.settings.resolution or self.resolution
        if not resolution:
            return 1
        return max(round(minutes(resolution) / 60 / observation.step_hours), 1)

    # How it is solved. Each stage has a model of its own.

    def _parts(self, observation: Observation, stage: str) -> list[Part]:
        return [*grid_parts(observation.plant), _Extension(self)]

    def _model(self, observation: Observation, stage: str) -> PlantModel:
        if stage not in self._models or self._models[stage].plant is not observation.plant:  # its defaults may change
            parts = self._parts(observation, "" if stage == PERIODS else stage)
            model = PlantModel(observation.plant, parts, self.settings)
            model.needed = self._needed.setdefault(stage, set())
            self._models[stage] = model
        return self._models[stage]

    def _solve(
        self,
        observation: Observation,
        window: Window,
        earlier: Plan | None = None,
        stage: str = "",
        prove: bool = False,
    ) -> Plan | None:
        """Solve a window with a stage's model, starting from an `earlier` plan, and count it. None if that fails."""
        if self._expected and stage != PERIODS:
            window = replace(window, expected=self._expected)
        plan = self._model(observation, stage).solve(window, earlier, prove)
        self.counts["solves"] += 1
        if plan is None:
            self.counts["fallbacks"] += 1
            return None
        self.counts.update(plan.counts)
        self.counts[LARGEST_GAP] = max(self.counts[LARGEST_GAP], plan.gap_share)  # type: ignore[assignment]
        return plan
