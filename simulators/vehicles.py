"""Vehicle queues. Each learns what was delivered, finishes the step, and says what the next one wants."""

from dataclasses import asdict

from cosim.devices.vehicles import Station, Vehicle, Vehicles

from .base import Simulator, Values


class Queues(Simulator):
    reads = ("flows",)
    writes = ("offer", "record")

    def prepare(self) -> None:
        self.queues = self.plant.of(Vehicles)
        self.stations = {n: Station(d, self.data["arrivals"][n], self.clock.hours) for n, d in self.queues.items()}
        for name, present in self.memory.items():
            station = self.stations[name]
            station.present, station.step = [Vehicle(**vehicle) for vehicle in present], self.first_step
            station._unlimited = station._simulate(float("inf"))

    def save(self) -> Values:
        return {name: [asdict(vehicle) for vehicle in station.present] for name, station in self.stations.items()}

    def opening(self) -> dict[str, Values]:
        return {"offer": {name: station.wanted for name, station in self.stations.items()}}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        record = {}
        for name, station in self.stations.items():
            hydrogen, wanted = self.queues[name].hydrogen, station.wanted
            outcome = station.advance(inputs["flows"][name]["hydrogen_kg_per_h" if hydrogen else "power_kw"])
            stranded = sum(vehicle.lacks for vehicle in outcome.present) if step + 1 == self.clock.steps else 0
            figures = {
                "demand_kg_per_h" if hydrogen else "demand_kw": wanted,
                "arrivals": outcome.arrivals,
                "started": outcome.started,
                "turned_away": outcome.turned_away,
                "left_short": outcome.left_short,
                "wait_minutes": outcome.wait_h * 60,
                "queued": sum(not vehicle.plugged for vehicle in outcome.present),
                "unserved_kg" if hydrogen else "unserved_kwh": outcome.unserved + stranded,
            }
            record |= {f"{name}.{key}": value for key, value in figures.items()}
        return {**self.opening(), "record": record}
