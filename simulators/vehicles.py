"""Parked vehicles, and queues. A queue learns what was delivered, finishes the step, and says what the next wants."""

from dataclasses import asdict

import numpy as np

from cosim.devices import vehicles
from cosim.devices.base import Device
from cosim.devices.car_park import CarPark
from cosim.devices.flexible import FlexibleVehicles
from cosim.devices.quantities import LACKING_KWH, PLUGGED_IN
from cosim.devices.queues import Outcome, Station, Vehicle
from cosim.devices.step import Now, Row

from .base import Values
from .devices import DeviceSimulator
from .visit_journal import Journal


class Vehicles(DeviceSimulator):
    """Runs the devices whose `simulator` is `vehicles`. Its memory also holds the vehicles at each station.

    For each device with flexible vehicles it says who is `plugged` in at the next step's start, and whose `stays`
    touch that step. It reads what each of them drew as `vehicle_kwh`.
    """

    reads = (*DeviceSimulator.reads, "vehicle_kwh")
    writes = (*DeviceSimulator.writes, "plugged", "stays")

    def prepare(self) -> None:
        self.queues = self.plant.of(vehicles.Vehicles)
        self.stations: dict[str, Station] = {}
        self.car_parks: dict[str, CarPark] = {}
        self.journal = Journal(self.clock)
        self._journalled = set()
        saved_vehicles = self.memory.get("present", {})
        for name, queue in self.queues.items():
            present = [Vehicle(**vehicle) for vehicle in saved_vehicles.get(name, [])]
            arrivals = self.data["arrivals"].get(name, [])
            arguments = queue.service, arrivals, self.clock.hours, self.first_step, present
            if queue.is_flexible:
                self.car_parks[name] = CarPark(*arguments)
            else:
                self.stations[name] = Station(*arguments)
            if any(departs for _, _, departs in arrivals):
                self._journalled.add(name)
        super().prepare()

    def opening(self) -> dict[str, Values]:
        return super().opening() | self._flexible_vehicles()

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        self._step, self._vehicle_kwh = step, inputs["vehicle_kwh"]
        outputs = super().advance(step, inputs)
        outputs["state"] |= self._fleet_state()
        return outputs | self._flexible_vehicles()

    def save(self) -> Values:
        present = {}
        for name in self.queues:
            present[name] = [asdict(vehicle) for vehicle in self._place(name).present]
        return self.memory | {"present": present}

    def day_rows(self) -> dict[str, Values]:
        return self.journal.take_rows()

    def offer_at(self, step: int) -> dict[str, float]:
        return super().offer_at(step) | {name: station.wanted for name, station in self.stations.items()}

    def readings(self, name: str, device: Device, flows: Row, now: Now, after: Row) -> dict[str, float]:
        if name not in self.queues:
            return super().readings(name, device, flows, now, after)
        queue = self.queues[name]
        if isinstance(queue, FlexibleVehicles):
            outcome, readings = self._advance_car_park(name, queue, now)
        else:
            outcome = self.stations[name].advance(flows[queue.flow_column])
            readings = {queue.demand_column: now.series[name]}
            if name in self._journalled:
                self.journal.charged(name, self._step, [(spell.number, spell.amount) for spell in outcome.spells])
        if name in self._journalled:
            self._note_visits(name, outcome, now.run_ends)
        stranded = self._place(name).out_of_reach() if now.run_ends else 0
        if "lacking_kwh" in readings:
            readings["lacking_kwh"] -= stranded
        return readings | {
            queue.unserved_column: outcome.unserved + stranded,
            "arrivals": outcome.arrivals,
            "started": outcome.started,
            "turned_away": outcome.turned_away,
            "left_short": outcome.left_short,
            "wait_minutes": outcome.wait_h * 60,
            "queued": sum([not vehicle.plugged for vehicle in outcome.present]),
        }

    def _place(self, name: str) -> Station | CarPark:
        return self.stations[name] if name in self.stations else self.car_parks[name]

    def _advance_car_park(self, name: str, fleet: FlexibleVehicles, now: Now) -> tuple[Outcome, dict[str, float]]:
        """Finish the step of flexible vehicles. Also gives the readings that only they have."""
        car_park = self.car_parks[name]
        there = car_park.there
        numbers = there.number.astype(int).tolist()
        drawn_kwh = np.array(self._vehicle_kwh[name], dtype=float)
        delivered_kwh = fleet.charging.delivered_kwh(drawn_kwh)
        hours_there = there.hours_between(now.elapsed_hours, now.elapsed_hours + now.hours)
        most_kwh = fleet.taper.most_kwh(there.need_kwh, hours_there, there.kw)

        outcome = car_park.advance(dict(zip(numbers, delivered_kwh.tolist(), strict=True)))
        self.journal.charged(name, self._step, zip(numbers, drawn_kwh.tolist(), strict=True))
        plugged = [vehicle for vehicle in outcome.present if vehicle.plugged]
        billed = outcome.present if now.run_ends else plugged
        readings = {
            "demand_kw": float(most_kwh.sum()) / now.hours,
            "arriving_kw": now.series[name],
            "delivered_kw": float(delivered_kwh.sum()) / now.hours,
            "lacking_kwh": sum(vehicle.lacks for vehicle in billed),
            "plugged_in": len(plugged),
        }
        if fleet.discharge_kw:
            readings["discharged_kw"] = abs(float(drawn_kwh.clip(max=0).sum())) / now.hours
        return outcome, readings

    def _note_visits(self, name: str, outcome: Outcome, run_ends: bool) -> None:
        unit = "kg" if self.queues[name].unit == "kg" else "kWh"
        of_device = name, unit, self.data["arrivals"][name], self.data.get("vehicle_names", {}).get(name, [])
        for vehicle in outcome.left:
            self.journal.ended(*of_device, vehicle, has_left=True)
        for vehicle in outcome.present if run_ends else ():
            self.journal.ended(*of_device, vehicle, has_left=False)

    def _fleet_state(self) -> dict[str, float]:
        state: dict[str, float] = {}
        for name, car_park in self.car_parks.items():
            lacks = [vehicle.lacks for vehicle in car_park.present if vehicle.plugged]
            state |= {LACKING_KWH.of(name): float(sum(lacks)), PLUGGED_IN.of(name): float(len(lacks))}
        return state

    def _flexible_vehicles(self) -> dict[str, Values]:
        car_parks = self.car_parks.items()
        return {
            "plugged": {name: car_park.plugged.as_data().tolist() for name, car_park in car_parks},
            "stays": {name: car_park.there.as_data().tolist() for name, car_park in car_parks},
        }


Queues = Vehicles
"""Its released name."""
