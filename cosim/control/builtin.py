"""The built-in controllers by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module

from cosim.control.base import Controller
from cosim.core.code import is_ours
from cosim.data.base import Array
from cosim.devices.abilities import Shifts
from cosim.devices.plant import Plant
from cosim.devices.registry import TYPES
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
    squared = [name for name, device in plant.devices.items() if device.has_quadratic_cost]
    if settings.solver and settings.name != "rules":
        from cosim.optimise import named

        integer = any(device.has_switches for device in plant.devices.values())
        named.check(settings, integer, bool(squared) or settings.name == "tracking")
    if settings.name != "rules":
        _check_blocks(settings.name, plant)
    if settings.name == "stochastic" and settings.stochastic.cvar_weight and squared:
        raise InputError(
            f"controller.stochastic.cvar_weight: CVaR cannot count the quadratic cost of {squared[0]}; remove either"
        )
    known = {"grid", *plant.devices, *(device.type for device in plant.devices.values())}
    for field in ("weights", "caps_kw"):
        for name in sorted(getattr(settings.tracking, field).keys() - known - TYPES.keys()):
            raise InputError(f"controller.tracking.{field}: nothing is called '{name}'; {suggest(name, known)}")
        for name, device in plant.devices.items():
            if device.capped and name not in plant.able(Shifts):
                for key in sorted(getattr(settings.tracking, field).keys() & {name, device.type}):
                    raise InputError(
                        f"controller.tracking.{field}.{key}: customers and renewables are not tracked; remove it"
                    )


def _check_blocks(controller: str, plant: Plant) -> None:
    """An optimiser needs a block for each of the user's own devices and contracts."""
    own_devices = {name: device for name, device in plant.devices.items() if not is_ours(type(device))}
    if not (own_devices or plant.own_contracts):
        return
    from cosim.optimise import blocks, contracts

    lacking = [(name, each.type) for name, each in own_devices.items() if not blocks.base.has_block(each)]
    lacking += [(name, each.type) for name, each in plant.own_contracts.items() if not contracts.base.has_block(each)]
    for name, kind in lacking:
        raise InputError(
            f"controller: {controller} cannot plan {name}, since `{kind}` has no block; register one, or use `rules`"
        )


def create(settings: ControllerSettings, foresight: Foresight | None = None) -> Controller:
    module, _, name = _CLASSES[settings.name].partition(":")
    kind: Callable[..., Controller] = getattr(import_module(f"cosim.control.{module}"), name)
    if foresight:
        return kind(settings, foresight.truth, foresight.prices, foresight.day_starts)
    return kind() if settings.name == "rules" else kind(settings)
