"""All that can be found wrong before a run, found without starting one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.control import builtin, loading
from cosim.control.base import Controller
from cosim.devices.plant import Plant
from cosim.engine.inputs import Inputs
from cosim.errors import InputError
from cosim.grid.feeder import Feeder
from cosim.scenario import DEFAULT
from cosim.scenario.loading import load_scenario
from cosim.scenario.schema import Scenario

Choice = str | Path | Controller | type[Controller]
"""A controller's name, `path/file.py:Class`, `module:Class` or entry point; or a class or an object."""


@dataclass(frozen=True)
class Checked:
    inputs: Inputs
    plant: Plant
    own_controller: Controller | None
    """A user's controller. A built-in one is made only to run, since its solver is slow to import."""
    feeder: Feeder | None

    def __repr__(self) -> str:
        size = f"{len(self.plant.devices)} devices, {self.inputs.clock.steps} steps"
        return f"<{self.inputs.scenario.name} is valid: {size}, notices {self.notices}>"

    @property
    def notices(self) -> list[str]:
        return [*self.inputs.notices, *(self.feeder.notices if self.feeder else ())]


def chosen(scenario: Scenario | str | Path, controller: Choice | None, **overrides: Any) -> Scenario:
    """The scenario with each argument that is given in place of its own."""
    if controller is not None:
        overrides["controller"] = str(controller) if isinstance(controller, str | Path) else loading.name_of(controller)
    return load_scenario(scenario, {key: value for key, value in overrides.items() if value is not None})


def check(scenario: Scenario | str | Path = DEFAULT, *, controller: Choice | None = None) -> Checked:
    """Read all the scenario's data and load its controller, or raise `InputError`."""
    return examine(chosen(scenario, controller), controller)


def examine(scenario: Scenario, controller: Choice | None) -> Checked:
    settings, own = scenario.controller, None
    try:
        if settings.name not in builtin.NAMES:
            own = loading.create(settings, None if isinstance(controller, str | Path) else controller)
    except InputError as error:
        raise InputError(f"{scenario._source}: {error}") from error.__cause__
    inputs = Inputs(scenario)
    plant = Plant.from_data(inputs.plant)
    try:
        if own is None:
            builtin.check(settings, plant)
        return Checked(inputs, plant, own, Feeder(plant.grid) if plant.grid else None)
    except InputError as error:
        raise InputError(f"{scenario._source}: {error}") from None
