"""Vehicle queues. They learn what was delivered one step later, and report on that step then."""

from cosim.devices.vehicles import Station, Vehicles

from .base import Simulator, Values, only


class Queues(Simulator):
    attrs = ["flows", "offer", "record", "late_record"]
    closes = True

    def setup_done(self) -> None:
        self.devices = self.plant.of(Vehicles)
        self.stations = {n: Station(d, self.entities[n]["arrivals"], self.clock.hours) for n, d in self.devices.items()}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        outputs = {}
        for name, station in self.stations.items():
            hydrogen, late = self.devices[name].hydrogen, {}
            if step:
                flows = only(inputs[name]["flows"])[name]
                outcome = station.advance(flows["hydrogen_kg_per_h" if hydrogen else "power_kw"])
                stranded = sum(vehicle.lacks for vehicle in outcome.present) if step == self.clock.steps else 0
                late = {
                    "arrivals": outcome.arrivals,
                    "started": outcome.started,
                    "turned_away": outcome.turned_away,
                    "left_short": outcome.left_short,
                    "wait_minutes": outcome.wait_h * 60,
                    "queued": sum(not vehicle.plugged for vehicle in outcome.present),
                    "unserved_kg" if hydrogen else "unserved_kwh": outcome.unserved + stranded,
                }
            outputs[name] = {
                "offer": station.wanted,
                "record": {f"{name}.demand_{'kg_per_h' if hydrogen else 'kw'}": station.wanted},
                "late_record": {f"{name}.{key}": value for key, value in late.items()},
            }
        return outputs
