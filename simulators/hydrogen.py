"""Electrolysers, fuel cells, compressors, tanks, and hydrogen that is traded."""

from cosim.devices.trade import Pipeline

from .base import Values, column
from .devices import DeviceSimulator


class Hydrogen(DeviceSimulator):
    """Runs the devices whose `simulator` is `hydrogen`, and records both ends of each pipeline."""

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        outputs = super().advance(step, inputs)
        record = outputs["record"]
        for name, pipe in self.plant.of(Pipeline).items():
            flows = inputs["flows"][name]
            far_end = pipe.far_end(name)
            own_cost, far_cost = pipe.payments(flows, self.clock.hours)
            record[column(name, "cost")] = own_cost
            record[column(far_end, "cost")] = far_cost
            record[column(far_end, "hydrogen_kg_per_h")] = 0.0 - flows["hydrogen_kg_per_h"]
        return outputs
