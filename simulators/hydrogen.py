"""Tank levels, and whether electrolysers, fuel cells and compressors run."""

from cosim.devices.hydrogen import Tank

from .base import Simulator, Values, only


class Hydrogen(Simulator):
    attrs = ["flows", "state", "record"]

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        outputs = {}
        for name, data in self.entities.items():
            flows = only(inputs[name]["flows"])[name]
            if isinstance(self.plant.devices[name], Tank):
                data["state"] += flows["hydrogen_kg_per_h"] * self.clock.hours
                record = {f"{name}.level_kg": data["state"]}
            else:
                was, data["state"] = data["state"], float(flows["power_kw"] != 0)
                record = {f"{name}.on": data["state"], f"{name}.switched": abs(data["state"] - was)}
            outputs[name] = {"state": data["state"], "record": record}
        return outputs
