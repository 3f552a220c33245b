"""Notices on what a controller leaves unused, and on looking further than a record may be trusted."""

from collections.abc import Iterator

from cosim.control.base import Controller
from cosim.control.builtin import lookahead_days
from cosim.control.foresight import days_of_demand
from cosim.control.loading import label
from cosim.devices.plant import Plant
from cosim.engine.inputs import Inputs
from cosim.scenario.checks import path_of

LASTING_DAYS = 1.5
"""A store that lasts longer is of little use to plans that end at midnight."""


def advice(inputs: Inputs, plant: Plant, own_controller: Controller | None) -> list[str]:
    """For the scenario's controller. `own_controller` is the user's, or None for a built-in one."""
    return [*_unused_contracts(inputs, plant, own_controller), *_horizon(inputs, plant, own_controller)]


def _unused_contracts(inputs: Inputs, plant: Plant, own_controller: Controller | None) -> Iterator[str]:
    controller = inputs.scenario.controller.name
    never_orders = controller == "rules" or (
        own_controller is not None and type(own_controller).order is Controller.order
    )
    for name, contract in plant.own_contracts.items():
        never_corrects = contract.corrects and controller in ("day_ahead", "tracking")
        if contract.order_limits(plant) and (never_orders or never_corrects):
            yield f"contracts.{name}: `{label(controller)}` places no orders under it; `mpc` and `hedged` do"
        elif controller == "rules" and contract.couples_days:
            yield f"contracts.{name}: `rules` is billed by it, but pursues no peak, tier or share; the optimisers do"


def _horizon(inputs: Inputs, plant: Plant, own_controller: Controller | None) -> list[str]:
    settings = inputs.scenario.controller
    if inputs.clock.days == 1 or settings.name == "oracle":
        return []
    days_ahead = own_controller.lookahead_days if own_controller else lookahead_days(settings, plant)
    if days_ahead > 1:
        return [
            f"{path}: it does not say when it comes out, so it serves however far ahead the controller looks; "
            "if it was made a day ahead, give it `issued_at`"
            for path in inputs.series.knowing.untimed_price_forecasts
        ]
    if own_controller:
        return []
    series = {key: known.truth if known.expected is None else known.expected for key, known in inputs.sources.items()}
    days, store = max(((days, name) for name, days in days_of_demand(plant, series).items()), default=(0.0, ""))
    if days <= LASTING_DAYS:
        return []
    return [
        f"{path_of(store)}: it holds {days:.1f} days of demand, but `{settings.name}` has it back at its initial level "
        "every midnight; `hedged` plans across days, and would use it"
    ]
