"""Shows the controller its measurements and forecasts, and passes on its bids and setpoints."""

from collections.abc import Callable, Mapping
from time import perf_counter
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from cosim.control import answers, builtin, loading
from cosim.control.base import Controller, Observation, Tomorrow
from cosim.control.memory import pack, unpack
from cosim.data.base import Array
from cosim.devices.base import Store
from cosim.errors import InputError, Names, RunError, Stopped, describe
from cosim.forecast.uncertainty import Uncertainty
from cosim.scenario.controller import ControllerSettings

from .base import Simulator, Values

T = TypeVar("T")
_ALWAYS_COUNTED = ("solves", "fallbacks", "node_limits", "steps_on_rules")


def _frozen(series: Values) -> Mapping[str, Array]:
    """Equally long series as arrays over bytes, which nothing can make writable."""
    block = np.array(list(series.values()), dtype=float)
    return MappingProxyType(Names(zip(series, np.frombuffer(block.tobytes()).reshape(block.shape), strict=True)))


def _tomorrow(issue: Values | None) -> Tomorrow | None:
    if issue is None:
        return None
    return Tomorrow(_frozen(issue["series"]), _frozen(issue["prices"]), frozenset(issue["repeated"]))


class Aggregator(Simulator):
    reads = ("forecasts", "prices", "day_ahead")
    recalls = ("state", "flows")
    writes = ("setpoints", "bid", "record")

    def prepare(self) -> None:
        settings = ControllerSettings(**self.data["settings"])
        self.label, self.controller_seconds = loading.label(settings.name), 0.0
        if "controller" not in self.data:  # an object cannot travel to another process
            self.data["controller"] = (builtin if settings.name in builtin.NAMES else loading).create(settings)
        self.controller: Controller = self.data["controller"]
        self.errors = MappingProxyType({key: e and Uncertainty(**e) for key, e in self.data["errors"].items()})
        self.stores = self.plant.of(Store)
        if self.memory:
            self._restore()
        else:
            self.memory = {"next_bid": None, "held": {}}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        start, _ = self.clock.day(step)
        measurements, issue = self._measurements(step, inputs), inputs["day_ahead"]
        bid: Values = {}
        record: Values = {"control.bids_clipped": 0}
        if step == start:
            bid = self.memory["next_bid"] or self._bid(step, issue["today"], measurements, record)
            self.memory["next_bid"] = None
            self.positions = {account: np.repeat(kw, self.plant.period_steps) for account, kw in bid.items()}
        standing = {account: kw[step - start :] for account, kw in self.positions.items()}
        observation = self._observation(step, inputs["forecasts"], inputs["prices"], standing, **measurements)
        setpoints = self._ask("act", observation, check=lambda x: answers.numbers(x, self.plant.setpoints, "setpoint"))
        levels = self._ask("planned_levels", observation, check=lambda x: answers.numbers(x, self.stores, "store"))
        record |= {f"{name}.planned_level_{self.stores[name].unit}": level for name, level in levels.items()}
        if "tomorrow" in issue:
            self.memory["next_bid"] = self._bid(step, issue["tomorrow"], measurements, record)
        if self.data["lost"]:
            record["control.steps_with_lost_measurements"] = int(bool(observation.lost_measurements))
        return {"setpoints": setpoints, "bid": bid, "record": record | self._counts()}

    def save(self) -> Values:
        saved = self._ask("save", check=lambda x: x)
        try:
            return {**self.memory, "controller": pack(saved)}
        except (TypeError, RecursionError) as error:  # the run can still go on; only resuming it is ruled out
            return {**self.memory, "unsaved": str(error)}

    def busy(self, name: str) -> dict[str, float]:
        return {name: self.seconds - self.controller_seconds, "controller": self.controller_seconds}

    def _restore(self) -> None:
        if "unsaved" in self.memory:
            raise InputError(
                f"cannot resume, because {self.label} could not be saved: {self.memory['unsaved']}; "
                "give it `save` and `restore` methods, and start a new run"
            )
        self._ask("restore", unpack(self.memory.pop("controller")), check=lambda x: x)

    def _measurements(self, step: int, inputs: dict[str, Values]) -> Values:
        """The measured part of an observation. While a device's measurements are lost, the last ones stand."""
        state, flows, held = inputs["state"], inputs["flows"], self.memory["held"]
        lost = frozenset(name for name, steps in self.data["lost"].items() if steps[step])
        for name, steps in self.data["lost"].items():
            if name in lost and name in held:
                state.update(held[name]["state"])
                flows[name] = held[name]["flows"]
            elif steps[step : step + 2][-1]:
                own = {key: value for key, value in state.items() if f"{key}.".startswith(f"{name}.")}
                held[name] = {"state": own, "flows": flows.get(name, {})}
        return {
            "state": MappingProxyType(Names(state)),
            "measured": MappingProxyType(Names({name: MappingProxyType(values) for name, values in flows.items()})),
            "lost_measurements": lost,
        }

    def _observation(self, step: int, issue: Values, prices: Values, positions: Values, **rest: Any) -> Observation:
        return Observation(
            time=self.clock.local(step),
            step=step,
            step_hours=self.clock.hours,
            plant=self.plant,
            forecasts=_frozen(issue["series"]),
            missing_forecasts=frozenset(issue["missing"]),
            prices=_frozen(prices),
            positions=_frozen(positions),
            errors=self.errors,
            days_left=len(self.clock.day_starts) - self.clock.day_of(step) - 2,
            tomorrow=_tomorrow(issue.get("next_day")),
            **rest,
        )

    def _bid(self, now: int, issue: Values, measurements: Values, record: Values) -> Values:
        start, end = self.clock.day(issue["step"])
        observation = self._observation(start, issue, issue["prices"], {}, lead_steps=start - now, **measurements)
        periods, bid = (end - start) // self.plant.period_steps, {}
        wanted = self._ask("bid", observation, check=lambda x: answers.positions(x, self.plant.accounts, periods))
        for account, kw in wanted.items():
            allowed = np.clip(kw, *self.plant.position_range(account))
            record["control.bids_clipped"] += int((np.abs(allowed - kw) > 0.01).sum())
            bid[account] = allowed.tolist()
        return bid

    def _counts(self) -> Values:
        """This step's counts. The controller's own names are kept apart, so that none can pass for a key figure."""
        try:
            counts = answers.numbers(self.controller.counts, None, "count")
        except ValueError as error:
            raise RunError(f"{self.label}.counts holds {error}") from None
        self.controller.counts.clear()
        record = {f"control.{key}": counts.pop(key, 0) for key in _ALWAYS_COUNTED}
        return record | {f"controller.{key}": value for key, value in counts.items()}

    def _ask(self, method: str, *arguments: Any, check: Callable[[Any], T]) -> T:
        began = perf_counter()
        try:
            answer = getattr(self.controller, method)(*arguments)
        except Stopped:
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"{self.label}.{method} raised {describe(error)}") from error
        self.controller_seconds += perf_counter() - began
        try:
            return check(answer)
        except ValueError as error:
            raise RunError(f"{self.label}.{method} returned {error}") from None
