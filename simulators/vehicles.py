"""Parked vehicles, and queues. A queue learns what was delivered, finishes the step, and says what the next wants."""

from dataclasses import asdict

from cosim.devices.base import Device
from cosim.devices.queues import Station, Vehicle
from cosim.devices.step import Now, Row
from cosim.devices.vehicles import Vehicles

from .base import Values
from .devices import DeviceSimulator


class Queues(DeviceSimulator):
    """Runs the devices whose `simulator` is `vehicles`. Its memory also holds the vehicles at each station."""

    def prepare(self) -> None:
        self.queues = self.plant.of(Vehicles)
        self.stations: dict[str, Station] = {}
        saved_vehicles = self.memory.get("present", {})
        for name, queue in self.queues.items():
            present = [Vehicle(**vehicle) for vehicle in saved_vehicles.get(name, [])]
            arrivals = self.data["arrivals"].get(name, [])
            self.stations[name] = Station(queue.service, arrivals, self.clock.hours, self.first_step, present)
        super().prepare()

    def save(self) -> Values:
        present = {}
        for name, station in self.stations.items():
            present[name] = [asdict(vehicle) for vehicle in station.present]
        return self.memory | {"present": present}

    def offer_at(self, step: int) -> dict[str, float]:
        return super().offer_at(step) | {name: station.wanted for name, station in self.stations.items()}

    def readings(self, name: str, device: Device, flows: Row, now: Now, after: Row) -> dict[str, float]:
        if name not in self.queues:
            return super().readings(name, device, flows, now, after)
        queue = self.queues[name]
        outcome = self.stations[name].advance(flows[queue.flow_column])
        stranded = self.stations[name].out_of_reach() if now.run_ends else 0
        return {
            queue.demand_column: now.series[name],
            queue.unserved_column: outcome.unserved + stranded,
            "arrivals": outcome.arrivals,
            "started": outcome.started,
            "turned_away": outcome.turned_away,
            "left_short": outcome.left_short,
            "wait_minutes": outcome.wait_h * 60,
            "queued": sum([not vehicle.plugged for vehicle in outcome.present]),
        }
