"""The local controller. It is one entity, because the sites share a connection."""

import math

from cosim.core.keys import CONTROL, Key
from cosim.devices.dispatch import Dispatcher
from cosim.devices.plant import UNLIMITED_KW
from cosim.devices.step import Now

from .base import Simulator, Values

ADJUSTED_COUNT = Key(CONTROL, "setpoints_adjusted")


class LocalController(Simulator):
    """Turns setpoints into flows that keep every balance and limit, given what the devices truly offer."""

    reads = ("setpoints",)
    recalls = ("offer", "state")
    writes = ("flows", "site_kw", "site_kvar", "record")

    def prepare(self) -> None:
        self.dispatcher = Dispatcher(self.plant)

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        limits = {key: float(series[step]) for key, series in self.data["limits"].items()}
        hours = self.clock.hours
        series = inputs["offer"] | limits
        now = Now(hours, series, inputs["state"], inputs["setpoints"], elapsed_hours=step * hours)
        done = self.dispatcher(now)
        record = {key: kw if kw < UNLIMITED_KW else math.nan for key, kw in limits.items()}
        record[ADJUSTED_COUNT] = done.adjusted
        return {"flows": done.flows, "site_kw": done.site_kw, "site_kvar": done.site_kvar, "record": record}
