"""Tank levels, and whether electrolysers, fuel cells and compressors run."""

from cosim.devices.hydrogen import Tank

from .base import Simulator, Values


class Hydrogen(Simulator):
    reads = ("flows",)
    writes = ("state", "record")

    def prepare(self) -> None:
        self.tanks = self.plant.of(Tank)
        self.memory = self.memory or {n: self.tanks[n].initial_kg if n in self.tanks else 0.0 for n in self.devices}

    def opening(self) -> dict[str, Values]:
        return {"state": self.memory}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        state, record = self.memory, {}
        for name in self.devices:
            flows = inputs["flows"][name]
            if name in self.tanks:
                state[name] += flows["hydrogen_kg_per_h"] * self.clock.hours
                record[f"{name}.level_kg"] = state[name]
            else:
                was, state[name] = state[name], float(flows["power_kw"] != 0)
                record |= {f"{name}.on": state[name], f"{name}.switched": abs(state[name] - was)}
        return {"state": state, "record": record}
