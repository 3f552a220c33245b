"""Wires the simulators together. Everything handed to one is plain data."""

import asyncio
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cosim.data.base import Array
from cosim.devices.base import Store
from cosim.engine.inputs import Inputs

SIMULATORS = {
    "forecaster": "Forecaster",
    "aggregator": "Aggregator",
    "renewables": "Renewables",
    "loads": "Loads",
    "vehicles": "Queues",
    "local": "LocalController",
    "hydrogen": "Hydrogen",
    "batteries": "Batteries",
    "grid": "Grid",
    "market": "Market",
    "recorder": "Recorder",
}


def _plain(series: Mapping[str, Array]) -> dict[str, Any]:
    return {name: values.tolist() for name, values in series.items()}


class _Wiring:
    def __init__(self, world: Any, inputs: Inputs) -> None:
        self.world, self.inputs = world, inputs
        self.factories: dict[str, Any] = {}

    async def entity(self, simulator: str, eid: str | None = None, /, **data: Any) -> Any:
        if simulator not in self.factories:
            scenario = self.inputs.scenario
            clock = [str(scenario.start), scenario.timezone, scenario.days, self.inputs.clock.step_minutes]
            self.factories[simulator] = await self.world.start(
                simulator, sim_id=simulator, clock=clock, plant=self.inputs.plant
            )
        return await self.factories[simulator].Entity(eid=eid or simulator, data=data)

    def delay(self, source: Any, target: Any, attr: str, initial: object) -> None:
        self.world.connect(source, target, attr, time_shifted=True, initial_data={attr: initial})

    async def build(self, folder: Path) -> None:
        inputs, scenario, connect = self.inputs, self.inputs.scenario, self.world.connect
        foresight = {}
        if scenario.controller.name == "oracle":
            truth = {name: source.truth for name, source in inputs.sources.items()}
            foresight = {"truth": _plain(truth), "prices": _plain(inputs.prices)}
        self.aggregator = await self.entity("aggregator", settings=scenario.controller.model_dump(), **foresight)
        self.local = await self.entity("local")
        self.recorder = await self.entity("recorder", folder=str(folder))
        market = await self.entity("market", prices=_plain(inputs.prices))
        prices = await self.entity("forecaster", "prices", **_plain(inputs.expected_prices))
        connect(prices, self.aggregator, "forecast")
        connect(self.aggregator, self.local, "setpoints")
        connect(self.aggregator, market, "bid")
        connect(self.local, market, "site_kw")
        self.delay(self.local, self.aggregator, "flows", {})
        recorded = [self.aggregator, self.local, market]
        for name in inputs.devices:
            recorded.append(await (self.source(name) if name in inputs.sources else self.stateful(name)))
        if scenario.grid:
            grid = await self.entity(
                "grid", network=scenario.grid.network, buses=inputs.buses, load_scale=inputs.load_scale.tolist()
            )
            connect(self.local, grid, "site_kw")
            recorded.append(grid)
        for entity in recorded:
            connect(entity, self.recorder, "record")

    async def source(self, name: str) -> Any:
        """A device that states what is available or wanted, and its forecast."""
        source, connect = self.inputs.sources[name], self.world.connect
        forecast = await self.entity(
            "forecaster",
            name,
            truth=source.truth.tolist(),
            day_ahead=source.day_ahead.tolist(),
            errors=source.errors and source.errors.model_dump(),
        )
        connect(forecast, self.aggregator, "forecast")
        connect(forecast, self.recorder, "forecast_record")
        if name in self.inputs.arrivals:
            entity = await self.entity("vehicles", name, arrivals=self.inputs.arrivals[name])
            self.delay(self.local, entity, "flows", {})
            connect(entity, self.recorder, "late_record")
        else:
            entity = await self.entity(self.inputs.devices[name].simulator, name, truth=source.truth.tolist())
        connect(entity, self.local, "offer")
        return entity

    async def stateful(self, name: str) -> Any:
        """A device that follows the dispatch and reports its state."""
        device = self.inputs.devices[name]
        initial = device.levels[1] if isinstance(device, Store) else 0.0
        entity = await self.entity(device.simulator, name, state=initial)
        self.world.connect(self.local, entity, "flows")
        self.delay(entity, self.local, "state", initial)
        self.delay(entity, self.aggregator, "state", initial)
        return entity


async def simulate(inputs: Inputs, folder: Path, progress: Callable[[float], None]) -> None:
    """Run the world, reporting the finished share. Raising from `progress` stops it."""
    from mosaik.async_scenario import AsyncWorld

    config: Any = {name: {"python": f"cosim.simulators.{name}:{cls}"} for name, cls in SIMULATORS.items()}
    # With the cache on, a time-shifted input can arrive as None.
    async with AsyncWorld(config, cache=False, configure_logging=False, skip_greetings=True) as world:
        await _Wiring(world, inputs).build(folder)
        running = asyncio.create_task(world.run(until=inputs.clock.steps + 1, print_progress=False))
        while not running.done():
            await asyncio.wait([running], timeout=0.1)
            progress(world.sim_progress / 100)
        running.result()
