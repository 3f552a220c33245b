"""Starts the simulators and links them by the attributes that they declare."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from copy import deepcopy
from dataclasses import asdict
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from cosim.control.base import Controller
from cosim.engine.inputs import Inputs
from cosim.errors import InputError, RunError, describe, suggest

Attach = Callable[[Any, Mapping[str, Any]], Awaitable[None]]
"""Given mosaik's `AsyncWorld` and our entities by simulator, it starts and connects further simulators."""


def simulator_class(name: str) -> Any:
    """The one simulator that `cosim.simulators.<name>` defines."""
    module = import_module(f"cosim.simulators.{name}")
    (found,) = (c for c in vars(module).values() if hasattr(c, "writes") and c.__module__ == module.__name__)
    return found


def simulator_data(inputs: Inputs, controller: Controller) -> dict[str, dict[str, Any]]:
    """What each simulator but the recorder is handed. The aggregator gets nothing of the truth."""
    errors = {key: asdict(s.errors) if s.errors else None for key, s in inputs.sources.items() if s.usual is None}
    sources: dict[str, dict[str, Any]] = {}
    for key, source in inputs.sources.items():
        sources[key] = {"truth": source.truth, "day_ahead": source.day_ahead, "errors": errors.get(key)}
        sources[key] |= {"column": source.column, "certain": source.certain}
    return {
        "forecaster": {
            "sources": sources,
            "limits": {key: s.usual for key, s in inputs.sources.items() if s.usual is not None},
            "prices": inputs.expected_prices,
            "record_price": not np.array_equal(inputs.expected_prices["buy"], inputs.prices["buy"]),
            "missing": {key: steps for key, steps in inputs.missing.items() if key in errors},
            "lookahead_days": controller.lookahead_days,
            "as_lists": False,
        },
        "aggregator": {
            "controller": controller,
            "settings": inputs.scenario.controller.model_dump(exclude_unset=True),
            "errors": errors | {key: error and asdict(error) for key, error in inputs.price_errors.items()},
            "lost": inputs.lost,
        },
        **inputs.simulator_data(),
    }


class World:
    """A mosaik world, built and ready to run from `first_step`."""

    def __init__(self, mosaik: Any, inputs: Inputs, first_step: int) -> None:
        self.mosaik, self.inputs, self.first_step = mosaik, inputs, first_step
        self._plant = inputs.plant
        self.simulators: dict[str, Any] = {}
        self.entities: dict[str, Any] = {}

    async def start(self, names: list[str]) -> None:
        """Start one simulator, or several as a stage."""
        scenario = self.inputs.scenario
        clock = [str(scenario.start), scenario.timezone, scenario.days, self.inputs.clock.step_minutes]
        told = self._plant if scenario.controller.name == "oracle" else self.inputs.believed_plant
        plant = deepcopy(told) if names == ["aggregator"] else self._plant
        params = {"sim_id": "+".join(names), "clock": clock, "plant": plant, "first_step": self.first_step}
        params["plugins"] = scenario.plugins or []
        if len(names) == 1:
            started = await self.mosaik.start(names[0], **params)
        else:
            started = await self.mosaik.start("stage", members={n: simulator_class(n) for n in names}, **params)
        self.simulators |= dict.fromkeys(names, started)

    async def link(self, data: Mapping[str, Any], saved: Mapping[str, str]) -> None:
        links = {name: dict(simulator.meta["links"][name]) for name, simulator in self.simulators.items()}
        for link in links.values():
            # These wait for the recorder, and all others for them, so no step starts before the last one has ended.
            if not link["reads"] and not link["recalls"]:
                link["recalls"] = ["finished"]
        recalled = {attr for link in links.values() for attr in link["recalls"]}
        for name, link in links.items():
            kept = [attr for attr in link["writes"] if attr in recalled]
            self.entities[name] = await self.simulators[name].Entity(
                name=name, data=data[name], saved=saved.get(name), recalled=kept
            )
        for name, source in self.entities.items():
            before = await self.simulators[name].call.before(name)
            for other, target in self.entities.items():
                for attr in links[name]["writes"] if other != name else ():
                    if attr in links[other]["reads"]:
                        self.mosaik.connect(source, target, attr)
                    elif attr in links[other]["recalls"]:
                        self.mosaik.connect(source, target, attr, time_shifted=True, initial_data=before)

    async def run(self) -> None:
        # The links already keep the simulators in step, so mosaik need not.
        await self.mosaik.run(self.inputs.clock.steps - self.first_step, print_progress=False, lazy_stepping=False)

    async def busy(self) -> dict[str, float]:
        """The seconds that each simulator, and the controller, spent in steps."""
        seconds: dict[str, float] = {}
        for name, simulator in self.simulators.items():
            seconds |= await simulator.call.busy(name)
        return seconds


@asynccontextmanager
async def built(
    inputs: Inputs,
    data: Mapping[str, dict[str, Any]],
    first_step: int,
    saved: Mapping[str, str],
    swapped: Mapping[str, Mapping[str, Any]],
    attach: Attach | None,
) -> AsyncIterator[World]:
    """`swapped` holds mosaik's configuration for each simulator that is not to be our own in this process."""
    from mosaik.async_scenario import AsyncWorld

    fixed = {"recorder", "aggregator"} if inputs.scenario.controller.name == "oracle" else {"recorder"}
    for name in sorted(swapped.keys() - (data.keys() - fixed)):
        raise InputError(f"simulators: this run cannot swap '{name}'; {suggest(name, data.keys() - fixed)}")
    config: Any = {name: {"python": f"cosim.simulators.{name}:{simulator_class(name).__name__}"} for name in data}
    remote = [name for name, entry in swapped.items() if "python" not in entry]
    # With the cache on, a time-shifted input can arrive as None.
    async with AsyncWorld(
        config | {"stage": {"python": "cosim.simulators.stage:Stage"}} | dict(swapped),
        mosaik_config={"start_timeout": 60},
        time_resolution=60.0 * inputs.clock.step_minutes,
        cache=False,
        configure_logging=False,
        skip_greetings=True,
    ) as mosaik:
        world = World(mosaik, inputs, first_step)
        # A foreign simulator may link any two of ours, so with one about they all stand alone.
        for names in [[name] for name in data] if swapped or attach else _stages(list(data)):
            try:
                await world.start(names)
            except Exception as error:
                raise RunError(f"the {names[0]} simulator did not start: {describe(error)}") from error
        if swapped or attach:  # its outputs may have to cross a socket
            data = {**data, "forecaster": data["forecaster"] | {"as_lists": True}}
        await world.link({name: _plain(own) if name in remote else own for name, own in data.items()}, saved)
        if attach:
            await attach(mosaik, world.entities)
        yield world


def _stages(names: list[str]) -> list[list[str]]:
    """Simulators that are as far along a step's flow of data, and not linked to each other, can step as one."""
    classes = {name: simulator_class(name) for name in names}

    def feeds(source: str, attrs: tuple[str, ...]) -> bool:
        return not set(classes[source].writes).isdisjoint(attrs)

    @cache
    def depth(name: str) -> int:
        return max((depth(n) + 1 for n in names if n != name and feeds(n, classes[name].reads)), default=0)

    def apart(one: str, other: str) -> bool:
        linked = feeds(one, classes[other].recalls) or feeds(other, classes[one].recalls)
        return linked or depth(one) != depth(other) or "aggregator" in (one, other)

    stages: list[list[str]] = []
    for name in names:
        stage = next((stage for stage in stages if not any(apart(name, other) for other in stage)), None)
        if stage is None:
            stages.append(stage := [])
        stage.append(name)
    return stages


def _plain(value: Any) -> Any:
    """For a socket. A controller cannot travel, so the aggregator makes its own from the settings."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if not isinstance(item, Controller)}
    return value.tolist() if isinstance(value, np.ndarray) else value
