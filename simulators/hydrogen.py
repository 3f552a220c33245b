"""Electrolysers, fuel cells, compressors, tanks, and hydrogen that is traded."""

from cosim.devices.trade import Pipeline

from .base import Values
from .devices import DeviceSimulator


class Hydrogen(DeviceSimulator):
    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        outputs = super().advance(step, inputs)
        for name, pipe in self.plant.of(Pipeline).items():
            flows, far = inputs["flows"][name], pipe.far_end(name)
            own_cost, far_cost = pipe.payments(flows, self.clock.hours)
            outputs["record"] |= {f"{name}.cost": own_cost, f"{far}.cost": far_cost}
            outputs["record"][f"{far}.hydrogen_kg_per_h"] = 0.0 - flows["hydrogen_kg_per_h"]
        return outputs
