"""Entities of devices that run together under one local controller."""

from collections.abc import Iterator, Mapping
from typing import Any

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
    """

    def __init__(self, scenario: Scenario, entities: list[Entity], feeds: Mapping[str, Feed], started: Any) -> None:
        self.entities, self.feeds = entities, feeds
        self.inputs = Inputs(scenario)
        self.plant = Plant.from_data(self.inputs.plant)
        data = self.inputs.simulator_data()
        in_order = {name: data[name] for name in ("local", *SIMULATORS) if name in data}
        self.chain = Chain(self.inputs, self.inputs.plant, in_order, started)
        self.adjusted = 0
        """How many setpoints could not be followed in the last step."""

    def notices(self) -> Iterator[str]:
        """Those about its entities."""
        for entity in self.entities:
            place = place_of(entity)
            yield from (notice for notice in self.inputs.notices if notice.startswith((f"{place}.", f"{place}:")))
            if not self.feeds[entity.eid].stand_ins:  # which would make the parameters of a weather model seem idle
                device = self.inputs.scenario.devices_by_name()[full_name(entity)]
                yield from idle_notices(in_vain(device, place, device.idle_settings()))

    def advance(self, step: int, arriving: Mapping[str, Arriving]) -> None:
        setpoints: dict[str, float] = {}
        series: dict[str, float] = {}
        for entity in self.entities:
            name = full_name(entity)
            device = self.inputs.devices[name]
            setpoints |= self._setpoints(name, arriving[entity.eid])
            if fed := self.feeds[entity.eid].values(name, device, arriving[entity.eid]):
                self.chain.replace_series(device.simulator, fed)
                series |= {key: value for key, value in fed.items() if key != name}
        self.chain.advance(step, setpoints=setpoints)

        record = by_owner(series | self.chain.latest("record"))
        state, flows, plugged = by_owner(self.chain.latest("state")), *map(self.chain.latest, ("flows", "plugged"))
        for entity in self.entities:
            name = full_name(entity)
            measurements = {"state": state[name], "flows": flows[name]}
            if name in plugged:
                measurements["plugged"] = plugged[name]
            entity.outputs = {"cost": 0.0, **record[name], "measurements": measurements}
        self.adjusted = record["control"]["setpoints_adjusted"]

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
