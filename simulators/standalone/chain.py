"""Steps bundled simulators one after another, inside one public simulator."""

from collections.abc import Mapping
from typing import Any

from cosim.engine.inputs import Inputs
from cosim.engine.world import simulator_class

from ..base import Values


class Chain:
    """Each reads the latest of what the others wrote: this step's from those before it, and else the last step's.

    Args:
        inputs: Of the scenario that they belong to.
        plant: The data of the plant that they are told.
        data: What each is handed, by its name and in the order in which they step.
        started: The class that the user started. It takes the place of the one of ours that it derives from.
    """

    def __init__(self, inputs: Inputs, plant: Values, data: Mapping[str, Values], started: Any = None) -> None:
        self.simulators: dict[str, Any] = {}
        self.written: dict[str, dict[str, Values]] = {}
        """By simulator and attribute."""
        for name in data:
            ours = simulator_class(name)
            simulator = started() if started and issubclass(started, ours) else ours()
            simulator.init(name, plant=plant, clock=inputs.plant["run"], first_step=0)
            simulator.create(1, "Entity", data=data[name], saved=None, recalled=[])
            self.simulators[name] = simulator
            self.written[name] = simulator.opening()

    def advance(self, step: int, **given: Values) -> None:
        """`given` has the bundles that simulators outside the chain would have written."""
        for name, simulator in self.simulators.items():
            attrs = (*simulator.reads, *simulator.recalls)
            inputs = {attr: self.latest(attr) | given.get(attr, {}) for attr in attrs}
            self.written[name] = simulator.advance(step, inputs)

    def latest(self, attr: str) -> Values:
        """One bundle from those of all that write the attribute."""
        merged: Values = {}
        for bundles in self.written.values():
            merged |= bundles.get(attr, {})
        return merged

    def replace_series(self, name: str, values: Mapping[str, float]) -> None:
        """Have the device simulator `name` live through these values, by key, in the step that comes next."""
        simulator = self.simulators[name]
        simulator.offer = simulator.offer | values
        self.written[name]["offer"] = simulator.offer
