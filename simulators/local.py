"""The local controller. It is one entity, because the sites share a connection."""

import math
from typing import TYPE_CHECKING

from cosim.core.keys import CONTROL, Key, contract_key
from cosim.devices.dispatch import Dispatcher
from cosim.devices.fleet_control import FleetControl
from cosim.devices.plant import UNLIMITED_KW
from cosim.devices.responding import Responder
from cosim.devices.stays import vehicle_of
from cosim.devices.step import Now

from .base import Simulator, Values

if TYPE_CHECKING:
    from cosim.fmu.coupling import Coupling

ADJUSTED_COUNT = Key(CONTROL, "setpoints_adjusted")


class LocalController(Simulator):
    """Turns setpoints into flows that keep every balance and limit, given what the devices truly offer."""

    reads = ("setpoints", "orders")
    recalls = ("offer", "state", "stays")
    writes = ("flows", "site_kw", "site_kvar", "responses", "vehicle_kwh", "record")

    fmus: "Coupling | None" = None
    """They step here, since the other devices must make up for what they do within the same step."""

    def prepare(self) -> None:
        if "fmus" in self.data:
            from cosim.fmu.coupling import Coupling

            self.fmus = Coupling(self.plant, self.data["fmus"], self.memory.get("fmus"))
        self.dispatcher = Dispatcher(self.plant, self.fmus.units if self.fmus else None)

    def save(self) -> Values:
        if self.fmus:
            self.memory["fmus"] = self.fmus.save()
        return self.memory

    def finalize(self) -> None:
        if self.fmus:
            self.fmus.close()

    def opening(self) -> dict[str, Values]:
        return {"responses": {}, "vehicle_kwh": {}}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        limits = {key: float(series[step]) for key, series in self.data["limits"].items()}
        hours = self.clock.hours
        series = inputs["offer"] | limits
        setpoints = dict(inputs["setpoints"])
        for_contracts = {key: setpoints.pop(key) for key in self.plant.contract_setpoints if key in setpoints}
        for_vehicles = {key: setpoints.pop(key) for key in list(setpoints) if self._is_for_vehicle(key)}
        fleets = FleetControl(self.plant, inputs.get("stays", {}), step, for_vehicles)
        setpoints |= fleets.as_caps(setpoints)
        now = Now(hours, series, inputs["state"], setpoints, elapsed_hours=step * hours, fleets=fleets.sharings)

        def respond(now: Now) -> tuple[Responder, Values]:
            responder = Responder(self.dispatcher, now)
            return responder, self._respond(responder, step, for_contracts, inputs.get("orders", {}))

        responder, responses = self.fmus.step(step, now, respond) if self.fmus else respond(now)

        done = responder.done
        record = {key: kw if kw < UNLIMITED_KW else math.nan for key, kw in limits.items()}
        record |= {key: for_contracts.get(key, math.nan) for key in self.plant.contract_setpoints}
        vehicle_kwh = fleets.share_out(responder.now, done.flows)
        record[ADJUSTED_COUNT] = done.adjusted + fleets.count_adjusted(vehicle_kwh)
        return {
            "flows": done.flows,
            "site_kw": done.site_kw,
            "site_kvar": done.site_kvar,
            "responses": responses,
            "vehicle_kwh": {name: kwh.tolist() for name, kwh in vehicle_kwh.items()},
            "record": record,
        }

    def _is_for_vehicle(self, key: str) -> bool:
        return key not in self.plant.setpoints and vehicle_of(key) is not None

    def _respond(self, responder: Responder, step: int, setpoints: dict[Key, float], orders: Values) -> Values:
        """Hold down peaks, and then deliver reserves, since a call must be answered even at a peak."""
        duties = {}
        for name, contract in self.plant.own_contracts.items():
            keys = {quantity: contract_key(name, quantity) for quantity in contract.setpoints()}
            own_setpoints = {quantity: setpoints[key] for quantity, key in keys.items() if key in setpoints}
            for site, limit_kw in contract.import_limits(own_setpoints).items():
                responder.hold_import(site, limit_kw)
            series = {field: float(values[step]) for field, values in self.data["series"][name].items()}
            if duty := contract.duty(orders.get(name, {}), series, own_setpoints):
                duties[name] = duty
        if not duties:
            return {}
        return {name: list(response) for name, response in responder.serve(duties).items()}
