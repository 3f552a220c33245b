"""Battery levels."""

from cosim.devices.battery import Battery

from .base import Simulator, Values, only


class Batteries(Simulator):
    attrs = ["flows", "state", "record"]

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        outputs = {}
        for name, battery in self.plant.of(Battery).items():
            data = self.entities[name]
            data["state"] += battery.stored_kw(only(inputs[name]["flows"])[name]["power_kw"]) * self.clock.hours
            outputs[name] = {"state": data["state"], "record": {f"{name}.level_kwh": data["state"]}}
        return outputs
