"""The local controller. It is one entity, because the sites share a connection."""

from cosim.devices.dispatch import Dispatch

from .base import Simulator, Values


class LocalController(Simulator):
    reads = ("setpoints",)
    recalls = ("offer", "state")
    writes = ("flows", "site_kw", "record")

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        dispatch = Dispatch(self.plant, self.clock.hours, inputs["setpoints"], inputs["offer"], inputs["state"])
        flows: dict[str, Values] = {name: {} for name in self.plant.devices}
        record: Values = {"control.setpoints_adjusted": dispatch.adjusted}
        for quantity, values in (("power_kw", dispatch.power), ("hydrogen_kg_per_h", dispatch.hydrogen)):
            for name, value in values.items():
                flows[name][quantity] = record[f"{name}.{quantity}"] = float(value) + 0.0
        site_kw = {site: float(dispatch.net_kw([site])) for site in self.plant.sites}
        return {"flows": flows, "site_kw": site_kw, "record": record}
