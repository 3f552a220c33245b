"""Starts the simulators and links them by the attributes that they declare."""

import asyncio
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from cosim.engine.inputs import Inputs


def simulator_class(name: str) -> Any:
    """The one simulator that `cosim.simulators.<name>` defines."""
    module = import_module(f"cosim.simulators.{name}")
    (found,) = (c for c in vars(module).values() if hasattr(c, "writes") and c.__module__ == module.__name__)
    return found


def _plant_data(inputs: Inputs) -> dict[str, dict[str, Any]]:
    data: dict[str, dict[str, Any]] = {"local": {}, "market": {"prices": inputs.prices}}
    for name, device in inputs.devices.items():
        own = data.setdefault(device.simulator, {"truth": {}, "arrivals": {}})
        own["truth"] |= {key: s.truth for key, s in inputs.sources.items() if f"{key}.".startswith(f"{name}.")}
        if name in inputs.arrivals:
            own["arrivals"][name] = inputs.arrivals[name]
    if grid := inputs.scenario.grid:
        data["grid"] = {"network": grid.network, "buses": inputs.buses, "load_scale": inputs.load_scale}
    return data


async def simulate(inputs: Inputs, folder: Path, progress: Callable[[float], None]) -> None:
    """Run the world, reporting the finished share. Raising from `progress` stops it."""
    from mosaik.async_scenario import AsyncWorld

    scenario = inputs.scenario
    sources = {
        key: {"truth": s.truth, "day_ahead": s.day_ahead, "errors": s.errors and s.errors.model_dump()}
        for key, s in inputs.sources.items()
    }
    data: dict[str, dict[str, Any]] = {
        "forecaster": {"sources": sources, "prices": inputs.expected_prices},
        "aggregator": {"settings": scenario.controller.model_dump()},
        **_plant_data(inputs),
        "recorder": {"folder": str(folder)},
    }
    if scenario.controller.name == "oracle":
        data["aggregator"] |= {"truth": {key: s.truth for key, s in inputs.sources.items()}, "prices": inputs.prices}
    config: Any = {name: {"python": f"cosim.simulators.{name}:{simulator_class(name).__name__}"} for name in data}
    clock = [str(scenario.start), scenario.timezone, scenario.days, inputs.clock.step_minutes]
    # With the cache on, a time-shifted input can arrive as None.
    async with AsyncWorld(config, cache=False, configure_logging=False, skip_greetings=True) as world:
        plant = inputs.plant
        started: dict[str, Any] = {
            name: await world.start(name, sim_id=name, clock=clock, plant=plant, first_step=0) for name in data
        }
        links = {name: simulator.meta["links"] for name, simulator in started.items()}
        for link in links.values():
            if not link["reads"] and not link["recalls"]:
                link["recalls"] = ["finished"]
        recalled = {attr for link in links.values() for attr in link["recalls"]}
        entities = {
            name: await started[name].Entity(
                data=data[name], saved=None, recalled=[attr for attr in link["writes"] if attr in recalled]
            )
            for name, link in links.items()
        }
        for source, outputs in links.items():
            before = await started[source].call.before()
            for target, link in links.items():
                for attr in outputs["writes"] if source != target else ():
                    if attr in link["reads"]:
                        world.connect(entities[source], entities[target], attr)
                    elif attr in link["recalls"]:
                        world.connect(entities[source], entities[target], attr, time_shifted=True, initial_data=before)
        running = asyncio.create_task(world.run(until=inputs.clock.steps, print_progress=False, lazy_stepping=False))
        while not running.done():
            await asyncio.wait([running], timeout=0.1)
            progress(world.sim_progress / 100)
        running.result()
