"""What the device simulators share."""

from collections import defaultdict
from typing import ClassVar

from cosim.devices.base import Device
from cosim.devices.plant import site_of
from cosim.devices.step import Now, Row
from cosim.fmu.booking import book
from cosim.fmu.columns import OPERATING_POINT

from .base import Simulator, Values, column
from .standalone.devices import LoneDevices

PENALTIES = ("unserved", "end_shortfall")
"""Items of the bill that are not money spent on a device."""


class DeviceSimulator(Simulator):
    """Takes what flowed through its devices, advances and bills them, and says what they offer in the next step."""

    reads: ClassVar[tuple[str, ...]] = ("flows",)
    writes: ClassVar[tuple[str, ...]] = ("state", "offer", "costs", "record")
    standalone = LoneDevices

    def prepare(self) -> None:
        initial: dict[str, float] = {}
        for name, device in self.devices.items():
            initial |= device.initial_state(name)
        self.memory.setdefault("state", initial)
        self.further = [key for key in self.data["truth"] if key not in self.devices]
        """The keys of series other than a device's main one, such as prices. They are recorded as they are."""
        self.billed = {name for name in self.devices if self.plant.sites[site_of(name)].metered}
        self.offer = self.offer_at(self.first_step)

    def opening(self) -> dict[str, Values]:
        return {"state": self.memory["state"], "offer": self.offer}

    def offer_at(self, step: int) -> dict[str, float]:
        """The true value of each series in a step, by key. The step after the run's last repeats its first."""
        return {key: float(series[step % self.clock.steps]) for key, series in self.data["truth"].items()}

    def readings(self, name: str, device: Device, flows: Row, now: Now, after: Row) -> dict[str, float]:
        """A device's result columns apart from its `flows`, by quantity. `after` is the state at the step's end."""
        return device.readings(name, flows, now, after)

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        _, midnight = self.clock.day(step)
        day_ends = step + 1 == midnight
        run_ends = step + 1 == self.clock.steps
        elapsed_hours = step * self.clock.hours
        now = Now(self.clock.hours, self.offer, self.memory["state"], {}, day_ends, run_ends, elapsed_hours)
        state: dict[str, float] = {}
        record = {key: self.offer[key] for key in self.further}
        costs: dict[str, float] = defaultdict(float)
        for name, device in self.devices.items():
            flows = inputs["flows"][name]
            if OPERATING_POINT in flows:  # an FMU gave them
                after, row, items = book(self.plant, name, flows, now, self.readings)
                state |= after
            else:
                state |= device.advance(name, flows, now)
                row = flows | self.readings(name, device, flows, now, state)
                items = device.costs(name, row, now) if name in self.billed else {}
            if name in self.billed:
                for item, cost in items.items():
                    costs[item] += cost
                    if item not in PENALTIES:
                        row["cost"] = row.get("cost", 0.0) + cost
            for quantity, value in row.items():
                record[column(name, quantity)] = value
        self.memory["state"] = state
        self.offer = self.offer_at(step + 1)
        return {"state": state, "offer": self.offer, "costs": {self._name: dict(costs)}, "record": record}
