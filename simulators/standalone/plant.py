"""Entities of devices that run together under one local controller."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from cosim.core.keys import CONTROL
from cosim.data.idle import idle_notices, in_vain
from cosim.devices.plant import Plant
from cosim.devices.registry import SIMULATORS
from cosim.devices.stays import vehicle_of
from cosim.engine.inputs import Inputs
from cosim.errors import InputError, suggest
from cosim.scenario.schema import Scenario

from ..base import Values
from .arriving import Arriving
from .base import Entity
from .chain import Chain
from .device_models import MAIN, by_owner, full_name, key_of, place_of
from .feeds import Feed


class RunningPlant:
    """The plant of a scenario, whose devices take their setpoints and series from entities.

    Args:
        scenario: With the stand-ins of the `feeds`.
        entities: Those of its devices.
        feeds: By entity ID.
        started: The class that the user started.
        notify: Takes the notices about the entities, in the first step.
    """

    def __init__(
        self,
        scenario: Scenario,
        entities: list[Entity],
        feeds: Mapping[str, Feed],
        started: Any,
        notify: Callable[[Iterable[str]], None],
    ) -> None:
        self.entities, self.feeds, self.notify = entities, feeds, notify
        self.inputs = Inputs(scenario)
        self.plant = Plant.from_data(self.inputs.plant)
        data = self.inputs.simulator_data()
        in_order = {name: data[name] for name in ("local", *SIMULATORS) if name in data}
        self.chain = Chain(self.inputs, self.inputs.plant, in_order, started)
        self.setpoints: dict[str, float] = {}
        """Those of the last step, by key."""
        self.adjusted = 0
        """How many of them could not be followed."""

    def advance(self, step: int, arriving: Mapping[str, Arriving]) -> None:
        self.setpoints = {}
        further_series: dict[str, float] = {}
        for entity in self.entities:
            name = full_name(entity)
            device = self.inputs.devices[name]
            self.setpoints |= self._setpoints(name, arriving[entity.eid])
            if fed := self.feeds[entity.eid].values(name, device, arriving[entity.eid]):
                self.chain.replace_series(device.simulator, fed)
                further_series |= {key: value for key, value in fed.items() if key != name}
            if step == 0:
                self.notify(self._notices(entity, arriving[entity.eid]))
        self.chain.advance(step, setpoints=self.setpoints)
        self._set_outputs(by_owner(further_series | self.chain.latest("record")))

    def _set_outputs(self, record: Mapping[str, Values]) -> None:
        state = by_owner(self.chain.latest("state"))
        flows = self.chain.latest("flows")
        plugged = self.chain.latest("plugged")
        for entity in self.entities:
            name = full_name(entity)
            measurements = {"state": state[name], "flows": flows[name]}
            if name in plugged:
                measurements["plugged"] = plugged[name]
            entity.outputs = {"cost": 0.0, **record[name], "measurements": measurements}
        self.adjusted = record[CONTROL]["setpoints_adjusted"]

    def _notices(self, entity: Entity, arriving: Arriving) -> Iterator[str]:
        place = place_of(entity)
        yield from (notice for notice in self.inputs.notices if notice.startswith((f"{place}.", f"{place}:")))
        written = self.inputs.scenario.devices_by_name()[full_name(entity)]
        device = self.feeds[entity.eid].as_connected(written, arriving)
        yield from idle_notices(in_vain(device, place, device.idle_settings()))

    def _setpoints(self, name: str, arriving: Arriving) -> dict[str, float]:
        """Those that arrive for one device, by key."""
        sent: Values = dict(arriving.mapping("setpoints") or {})
        if arriving.sends("setpoint"):
            if MAIN in sent:
                raise InputError(f"{arriving.eid}: `setpoint` and `setpoints` both set it; connect one of them")
            sent[MAIN] = arriving.total("setpoint")
        setpoints = {}
        for quantity, value in sent.items():
            key = key_of(name, quantity)
            is_for_vehicle = vehicle_of(key) and name in self.chain.latest("stays")
            if key not in self.plant.setpoints and not is_for_vehicle:
                own = by_owner(self.plant.setpoints)[name]
                remedy = suggest(quantity, own) if own else "it takes none"
                raise InputError(f"{arriving.eid}: it has no setpoint '{quantity}'; {remedy}")
            setpoints[key] = arriving.number("setpoints", value)
        return setpoints
