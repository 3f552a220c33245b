"""The local controller. It is one entity, because the sites share a connection."""

import math

from cosim.devices.dispatch import Dispatcher
from cosim.devices.plant import UNLIMITED_KW
from cosim.devices.step import Now

from .base import Simulator, Values


class LocalController(Simulator):
    reads = ("setpoints",)
    recalls = ("offer", "state")
    writes = ("flows", "site_kw", "site_kvar", "record")

    def prepare(self) -> None:
        self.dispatcher = Dispatcher(self.plant)

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        limits = {key: float(series[step]) for key, series in self.data["limits"].items()}
        hours, series = self.clock.hours, inputs["offer"] | limits
        done = self.dispatcher(Now(hours, series, inputs["state"], inputs["setpoints"], elapsed_hours=step * hours))
        record = {key: kw if kw < UNLIMITED_KW else math.nan for key, kw in limits.items()}
        record["control.setpoints_adjusted"] = done.adjusted
        return {"flows": done.flows, "site_kw": done.site_kw, "site_kvar": done.site_kvar, "record": record}
