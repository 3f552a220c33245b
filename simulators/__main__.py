"""Serves one simulator over mosaik's socket protocol: `python -m cosim.simulators NAME [--remote] HOST:PORT`."""

import sys
from typing import Any

import mosaik_api_v3

from cosim.engine.world import simulator_class
from cosim.errors import InputError, RunError
from cosim.scenario.plugins import load_plugins

if len(sys.argv) < 3:
    sys.exit(__doc__)
simulator = simulator_class(sys.argv.pop(1))()
init, step = simulator.init, simulator.step


def init_with_plugins(sid: str, time_resolution: float = 1.0, **params: Any) -> Any:
    """This process has not loaded the scenario, so it does not yet know the types of its plugins."""
    load_plugins(params.get("plugins", []))
    return init(sid, time_resolution, **params)


def reporting_step(time: int, inputs: Any, max_advance: int) -> Any:
    """mosaik's protocol passes an exception to a world that drops it, so it is shown here."""
    try:
        return step(time, inputs, max_advance)
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        raise


simulator.init, simulator.step = init_with_plugins, reporting_step
sys.exit(mosaik_api_v3.start_simulation(simulator, configure_logging=False))
