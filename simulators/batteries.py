"""Battery levels."""

from cosim.devices.battery import Battery

from .base import Simulator, Values


class Batteries(Simulator):
    reads = ("flows",)
    writes = ("state", "record")

    def prepare(self) -> None:
        self.batteries = self.plant.of(Battery)
        self.memory = self.memory or {name: battery.levels[1] for name, battery in self.batteries.items()}

    def opening(self) -> dict[str, Values]:
        return {"state": self.memory}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        for name, battery in self.batteries.items():
            self.memory[name] += battery.stored_kw(inputs["flows"][name]["power_kw"]) * self.clock.hours
        return {"state": self.memory, "record": {f"{name}.level_kwh": kwh for name, kwh in self.memory.items()}}
