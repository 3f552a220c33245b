"""Starts the simulators and links them by the attributes that they declare."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import asynccontextmanager
from copy import deepcopy
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from cosim.control.base import Controller
from cosim.engine import handover
from cosim.engine.inputs import Inputs
from cosim.errors import InputError, RunError, describe, suggest

Attach = Callable[[Any, Mapping[str, Any]], Awaitable[None]]
"""Given mosaik's `AsyncWorld` and our entities by simulator, it starts and connects further simulators."""
CONTROL_SIDE = ("forecaster", "aggregator")


def simulator_class(name: str) -> Any:
    """The one simulator that `cosim.simulators.<name>` defines."""
    module = import_module(f"cosim.simulators.{name}")
    defined_here = [item for item in vars(module).values() if getattr(item, "__module__", None) == module.__name__]
    (simulator,) = {item for item in defined_here if hasattr(item, "writes")}
    return simulator


def simulator_data(inputs: Inputs, controller: Controller) -> dict[str, dict[str, Any]]:
    """What each simulator but the recorder is handed, by its name."""
    revised_plants = [] if inputs.scenario.controller.name == "oracle" else inputs.revised_plants
    return {
        "forecaster": handover.for_forecaster(inputs.series, controller),
        "aggregator": handover.for_aggregator(inputs.series, controller, revised_plants),
        **inputs.simulator_data(),
    }


class World:
    """Our simulators in a mosaik world. `start` each, `link` them all, and then `run`.

    Args:
        mosaik: An open `AsyncWorld`, whose sim config names the simulators.
        inputs: The run's.
        first_step: Where the run starts or resumes.
    """

    def __init__(self, mosaik: Any, inputs: Inputs, first_step: int) -> None:
        self.mosaik = mosaik
        self.inputs = inputs
        self.first_step = first_step
        self.simulators: dict[str, Any] = {}
        self.entities: dict[str, Any] = {}

    async def start(self, names: list[str]) -> None:
        """Start one simulator, or several as a stage."""
        scenario = self.inputs.scenario
        params = {
            "sim_id": "+".join(names),
            "clock": [str(scenario.start), scenario.timezone, scenario.days, self.inputs.clock.step_minutes],
            "first_step": self.first_step,
            "plugins": scenario.plugins or [],
        }
        if len(names) == 1:
            started = await self.mosaik.start(names[0], plant=self._plant_for(names[0]), **params)
        else:
            members = {name: simulator_class(name) for name in names}
            plants = {name: self._plant_for(name) for name in names}
            started = await self.mosaik.start("stage", members=members, plants=plants, **params)
        self.simulators |= dict.fromkeys(names, started)

    def _plant_for(self, name: str) -> dict[str, Any]:
        """The controller gets a copy of its own, and only the oracle's is true."""
        if name != "aggregator":
            return self.inputs.plant
        if self.inputs.scenario.controller.name == "oracle":
            return deepcopy(self.inputs.plant)
        return deepcopy(self.inputs.believed_plant)

    async def link(self, data: Mapping[str, Any], saved: Mapping[str, str]) -> None:
        """Create each simulator's entity, and connect every writer of an attribute to all that read or recall it.

        Args:
            data: What each simulator is handed, by its name.
            saved: What each saved at the midnight from which the run resumes; empty in a new run.
        """
        links = {name: dict(simulator.meta["links"][name]) for name, simulator in self.simulators.items()}
        recalled: set[str] = set()
        for link in links.values():
            # These wait for the recorder, and all others for them, so no step starts before the last one has ended.
            if not link["reads"] and not link["recalls"]:
                link["recalls"] = ["finished"]
            recalled.update(link["recalls"])
        for name, link in links.items():
            recalled_outputs = [attr for attr in link["writes"] if attr in recalled]
            self.entities[name] = await self.simulators[name].Entity(
                name=name, data=data[name], saved=saved.get(name), recalled=recalled_outputs
            )
        for name in self.entities:
            await self._connect_outputs(name, links)

    async def _connect_outputs(self, writer: str, links: Mapping[str, Any]) -> None:
        source = self.entities[writer]
        initial_data = await self.simulators[writer].call.before(writer)
        for reader, target in self.entities.items():
            if self.simulators[reader] is self.simulators[writer]:
                continue  # a stage links its own members
            for attr in links[writer]["writes"]:
                if attr in links[reader]["reads"]:
                    self.mosaik.connect(source, target, attr)
                elif attr in links[reader]["recalls"]:
                    self.mosaik.connect(source, target, attr, time_shifted=True, initial_data=initial_data)

    async def run(self) -> None:
        """Simulate from `first_step` to the run's end."""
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
    """A world that is ready to run, and that is shut down on leaving.

    Args:
        inputs: The run's.
        data: What each simulator is handed, by its name.
        first_step: Where the run starts or resumes.
        saved: What each simulator saved there; empty in a new run.
        swapped: mosaik's configuration for each simulator that is not to be our own in this process.
        attach: Adds further simulators, once ours are linked.
    """
    from mosaik.async_scenario import AsyncWorld

    _check_swaps(inputs, data, swapped)
    # With the cache on, a time-shifted input can arrive as None.
    async with AsyncWorld(
        _sim_config(data) | dict(swapped),
        mosaik_config={"start_timeout": 60},
        time_resolution=60.0 * inputs.clock.step_minutes,
        cache=False,
        configure_logging=False,
        skip_greetings=True,
    ) as mosaik:
        world = World(mosaik, inputs, first_step)
        if swapped or attach:
            # A foreign simulator may link any two of ours, so they all stand alone. It may lie beyond a socket, too.
            stages = [[name] for name in data]
            data = _for_sockets(data, swapped)
        else:
            stages = _stages(list(data))
        for names in stages:
            try:
                await world.start(names)
            except Exception as error:
                raise RunError(f"the {'+'.join(names)} simulator did not start: {describe(error)}") from error
        await world.link(data, saved)
        if attach:
            await attach(mosaik, world.entities)
        yield world


def _check_swaps(inputs: Inputs, names: Iterable[str], swapped: Iterable[str]) -> None:
    swappable = set(names) - {"recorder"}
    if inputs.scenario.controller.name == "oracle":
        swappable.discard("aggregator")
    for name in sorted(swapped):
        if name not in swappable:
            raise InputError(f"simulators: this run cannot swap '{name}'; {suggest(name, swappable)}")


def _sim_config(names: Iterable[str]) -> Any:
    """Where mosaik finds our own simulators."""
    config = {name: {"python": f"cosim.simulators.{name}:{simulator_class(name).__name__}"} for name in names}
    config["stage"] = {"python": "cosim.simulators.stage:Stage"}
    return config


def _stages(names: list[str]) -> list[list[str]]:
    """The controller's side and the plant's, each in the order of a step's flow of data."""
    classes = {name: simulator_class(name) for name in names}

    @cache
    def depth(name: str) -> int:
        reads = set(classes[name].reads)
        writers = [other for other in names if other != name and reads.intersection(classes[other].writes)]
        return max((depth(writer) + 1 for writer in writers), default=0)

    return [list(CONTROL_SIDE), [name for name in sorted(names, key=depth) if name not in CONTROL_SIDE]]


def _for_sockets(data: Mapping[str, dict[str, Any]], swapped: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The simulators' data, such that all which may have to reach another process can."""
    data = dict(data)
    data["forecaster"] = data["forecaster"] | {"as_lists": True}
    for name, config in swapped.items():
        if "python" not in config:
            data[name] = _plain(data[name])
    return data


def _plain(value: Any) -> Any:
    """For a socket. A controller cannot travel, so the aggregator makes its own from the settings."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if not isinstance(item, Controller)}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value
