"""The FMUs of a plant, in the local controller's step."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from cosim.core.keys import parse_key
from cosim.devices.abilities import Offers, Stores
from cosim.devices.plant import Plant
from cosim.devices.responding import Responder
from cosim.devices.step import Now
from cosim.fmu.driven import Driven
from cosim.fmu.model import Model
from cosim.fmu.renewables import DrivenRenewable
from cosim.fmu.stores import DrivenStore
from cosim.fmu.wiring import Wiring

Outcome = tuple[Responder, dict[str, Any]]
"""A dispatched step, and its responses to contracts."""


class Coupling:
    """Making it starts the FMUs, or raises `RunError`. Give its `units` to the dispatcher, and `close` it in the end.

    Args:
        plant: The true plant.
        wirings: By device, each `Wiring` as plain data.
        saved: What `save` gave, if the run is resumed.
    """

    def __init__(self, plant: Plant, wirings: Mapping[str, Any], saved: Mapping[str, Any] | None) -> None:
        self.units = {name: _unit(plant, name, Wiring.from_data(data)) for name, data in wirings.items()}
        try:
            for name, unit in self.units.items():
                unit.start()
                if saved:
                    unit.model.restore(saved[name]["state"])
                    unit.signs.confirmed.update(saved[name]["signs"])
        except BaseException:
            self.close()
            raise

    def step(self, step: int, now: Now, respond: Callable[[Now], Outcome]) -> Outcome:
        """Have the plant `respond` to its setpoints, and leave every FMU at the step's end.

        The flows of the result are the true ones, with the columns that the FMUs add.
        """
        for unit in self.units.values():
            now = unit.open_step(step, now)
        responder, responses = respond(now)

        committed = [unit for unit in self.units.values() if unit.must_commit]
        surprises = [unit.commit() for unit in committed]
        if any(surprises):
            # A setpoint that was moved for a contract's sake stays moved, and so does not count as missed.
            names = {unit.name for unit in committed}
            moved = {key: value for key, value in responder.now.setpoints.items() if parse_key(key).owner in names}
            responder, responses = respond(replace(now, setpoints={**now.setpoints, **moved}))

        for name, unit in self.units.items():
            responder.done.flows[name] |= unit.close_step()
        return responder, responses

    def save(self) -> dict[str, Any]:
        """What a resumed run needs, as plain data."""
        return {
            name: {"state": unit.model.save(), "signs": sorted(unit.signs.confirmed)}
            for name, unit in self.units.items()
        }

    def close(self) -> None:
        """End their processes."""
        for unit in self.units.values():
            unit.model.close()


def _unit(plant: Plant, name: str, wiring: Wiring) -> Driven:
    device = plant.devices[name]
    model = Model(name, wiring, step_seconds=round(3600 * plant.step_hours))
    if name in plant.able(Offers):
        return DrivenRenewable(name, device, model)
    if name in plant.able(Stores):
        return DrivenStore(name, device, model, plant.able(Stores)[name])
    return Driven(name, device, model)
