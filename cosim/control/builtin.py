"""The built-in controllers by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module

from cosim.control.base import Controller
from cosim.data.base import Array
from cosim.devices.battery import Cells
from cosim.devices.loads import ShiftableLoad
from cosim.devices.plant import Plant
from cosim.devices.registry import TYPES
from cosim.devices.switched import Switched
from cosim.errors import InputError, suggest
from cosim.scenario.controller import ControllerSettings

_CLASSES = {
    "rules": "rules:Rules",
    "day_ahead": "planners:DayAhead",
    "mpc": "planners:MPC",
    "three_stage": "real_time:ThreeStage",
    "tracking": "real_time:Tracker",
    "stochastic": "stochastic:Stochastic",
    "hedged": "hedged:Hedged",
    "oracle": "planners:Oracle",
}
"""Named, not imported, because checking a scenario should not wait for Pyomo."""
NAMES = tuple(_CLASSES)


@dataclass(frozen=True)
class Foresight:
    """The whole run's truth, which the oracle alone is given."""

    truth: Mapping[str, Array]
    prices: Mapping[str, Array]
    day_starts: list[int]


def check(settings: ControllerSettings, plant: Plant) -> None:
    """Raise `InputError` before the run if this controller cannot do its job."""
    squared = [
        name
        for name, device in plant.devices.items()
        if getattr(device, "cost_per_kw2_h", 0) or getattr(device, "degradation_cost", 0)
    ]
    if settings.solver and settings.name != "rules":
        from cosim.optimise import named

        integer = bool(plant.of(Switched) or plant.of(Cells))
        named.check(settings, integer, bool(squared) or settings.name == "tracking")
    for name, device in plant.devices.items():
        if settings.name != "rules" and not type(device).__module__.startswith("cosim."):
            from cosim.optimise.blocks.base import has_block

            if not has_block(device):
                raise InputError(
                    f"controller: {settings.name} cannot plan {name}, since `{device.type}` has no block; "
                    "register one, or use `rules`"
                )
    if settings.name == "stochastic" and settings.stochastic.cvar_weight and squared:
        raise InputError(
            f"controller.stochastic.cvar_weight: CVaR cannot count the quadratic cost of {squared[0]}; remove either"
        )
    known = {"grid", *plant.devices, *(device.type for device in plant.devices.values())}
    for field in ("weights", "caps_kw"):
        for name in sorted(getattr(settings.tracking, field).keys() - known - TYPES.keys()):
            raise InputError(f"controller.tracking.{field}: nothing is called '{name}'; {suggest(name, known)}")
        for name, device in plant.devices.items():
            if device.capped and not isinstance(device, ShiftableLoad):
                for key in sorted(getattr(settings.tracking, field).keys() & {name, device.type}):
                    raise InputError(
                        f"controller.tracking.{field}.{key}: customers and renewables are not tracked; remove it"
                    )


def create(settings: ControllerSettings, foresight: Foresight | None = None) -> Controller:
    module, _, name = _CLASSES[settings.name].partition(":")
    kind: Callable[..., Controller] = getattr(import_module(f"cosim.control.{module}"), name)
    if foresight:
        return kind(settings, foresight.truth, foresight.prices, foresight.day_starts)
    return kind() if settings.name == "rules" else kind(settings)
