"""The `lower_bound` in the summary of an oracle's run, and the notices that go with it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from cosim.contracts.renewable_hydrogen import RenewableHydrogen
from cosim.control.oracle import whole_run
from cosim.core.code import is_ours
from cosim.core.horizon import Horizon
from cosim.devices.ageing import Ages
from cosim.devices.battery import Battery
from cosim.devices.parked import ParkedVehicles
from cosim.devices.plant import Plant
from cosim.devices.vehicles import Vehicles
from cosim.engine.contracts import open_orders
from cosim.engine.inputs import Inputs
from cosim.optimise.blocks.base import plans_grid
from cosim.optimise.bound import NoBound, deviating_can_pay, lower_bound
from cosim.optimise.loosened import loosening
from cosim.solver.quality import NEGLIGIBLE, TURNOVER_SHARE

ROUNDING_SHARE = 1e-6
"""Of a bill's size: what the tolerances of the solver and the plant can move it by."""
FAR_SHARE = 0.01
"""Of a bill's size: an oracle that is further above the bound gets a notice."""


def bound_of_run(inputs: Inputs, figures: Mapping[str, Any], is_own_world: bool) -> tuple[float | None, list[str]]:
    """The least that any controller can be billed, or None if that cannot be proven, and the notices on it.

    Args:
        inputs: Those of the run.
        figures: The key figures of the oracle's run.
        is_own_world: False if simulators were swapped or attached.
    """
    plant = Plant.from_data(inputs.plant)
    cost = figures["total_cost"]
    turnover = sum(abs(item) for item in figures["costs"].values())
    size = max(abs(cost), TURNOVER_SHARE * turnover)
    rounding = ROUNDING_SHARE * size + NEGLIGIBLE
    try:
        if not is_own_world:
            raise NoBound("simulators were swapped or attached, so the plant may differ from its model")
        if inputs.fmus:
            raise NoBound(f"{', '.join(inputs.fmus)} follows an FMU, of which the oracle knows only the simple model")
        bound = _prove(inputs, plant, enough=cost - inputs.scenario.controller.mip_gap * size)
        if bound > cost + rounding:
            raise NoBound(f"this run beat the model's bound of {bound:,.2f}; please report that, with the scenario")
    except NoBound as reason:
        return None, [f"lower_bound: there is none, since {reason}", *_unseen_contracts(inputs, plant)]

    bound = min(bound, cost)
    if cost - bound <= FAR_SHARE * size + rounding:
        return bound, []
    notice = (
        f"lower_bound: the oracle costs {cost - bound:,.2f} more, and the least possible cost lies between the two. "
        f"Unlike the oracle, the bound may {'; '.join(_liberties(inputs, plant))}"
    )
    return bound, [notice]


def _prove(inputs: Inputs, plant: Plant, enough: float) -> float:
    clock = inputs.clock
    truth = {key: source.truth for key, source in inputs.sources.items()}
    run = whole_run(plant, truth, inputs.prices, clock.day_starts, Horizon().until(clock.steps))
    run = replace(run, orders=open_orders(plant, clock), fleets=inputs.series.true_fleets)
    return lower_bound(plant, run, inputs.arrivals, enough)


def _unseen_contracts(inputs: Inputs, plant: Plant) -> Iterator[str]:
    """The course holds levels alone. With no bound, nothing else would show that the oracle may miss the optimum."""
    if inputs.clock.days <= inputs.scenario.controller.window_days:
        return
    for name, contract in plant.own_contracts.items():
        if contract.initial_state() and not is_ours(type(contract)):
            yield (
                f"contracts.{name}: unless its block declares its state as a level, the oracle does not see what that "
                f"costs beyond each window; set `controller.window_days: {inputs.clock.days}` for the optimum"
            )


def _liberties(inputs: Inputs, plant: Plant) -> Iterator[str]:
    """What the bound may do with this plant, and the oracle does not."""
    run_hours = inputs.clock.steps * inputs.clock.hours
    if plant.bids and (deviating_can_pay(inputs.prices) or plant.correction_steps):
        yield "speculate on the recorded imbalance prices"
    if any(isinstance(each, RenewableHydrogen) and each.least_share for each in plant.own_contracts.values()):
        yield "miss the `least_share` of renewable hydrogen, which is not billed"
    if any(not queue.is_flexible for queue in plant.of(Vehicles).values()):
        yield "have vehicles wait, and find a point for each"
    if plans_grid(plant):
        yield "break the grid's limits, which are not billed"
    loosened_fields = {field for device in plant.devices.values() for field in loosening(device, run_hours)}
    if loosened_fields:
        yield f"loosen {', '.join(f'`{field}`' for field in sorted(loosened_fields))}, as a true run can"
    if any(battery.cycle_life for battery in plant.of(Battery).values()):
        yield "use batteries as if they did not age"
    if plant.able(Ages):
        yield "give stacks any efficiency to which they could have aged"
    if any(fleet.initial_leeway_kwh for fleet in plant.of(ParkedVehicles).values()):
        yield "leave the first night's charging to `end_shortfall`"
    yield "make some on/off choices by halves (a longer `window_days` or a lower `mip_gap` may bring the two closer)"
