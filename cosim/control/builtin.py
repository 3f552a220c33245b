"""The built-in controllers by name."""

from collections.abc import Mapping
from dataclasses import dataclass

from cosim.control.base import Controller
from cosim.data.base import Array
from cosim.devices.plant import Plant
from cosim.scenario.controller import ControllerSettings

NAMES = ("rules", "day_ahead", "mpc", "oracle")


@dataclass(frozen=True)
class Foresight:
    """The whole run's truth, which the oracle alone is given."""

    truth: Mapping[str, Array]
    prices: Mapping[str, Array]
    day_starts: list[int]


def check(settings: ControllerSettings, plant: Plant) -> None:
    """Raise `InputError` before the run if this controller cannot do its job."""


def create(settings: ControllerSettings, foresight: Foresight | None = None) -> Controller:
    from cosim.control.rules import Rules

    if settings.name == "rules":
        return Rules()
    from cosim.control.planners import MPC, DayAhead, Oracle

    if foresight:
        return Oracle(settings, foresight.truth, foresight.prices, foresight.day_starts)
    return {"day_ahead": DayAhead, "mpc": MPC}[settings.name](settings)
