"""PV and wind whose available power an FMU gives. Curtailing it remains the local controller's job."""

from dataclasses import replace

from cosim.devices.balances import POWER
from cosim.devices.step import Flows, Now
from cosim.fmu import columns
from cosim.fmu.driven import Driven
from cosim.fmu.model import Signals
from cosim.fmu.wiring import AVAILABLE_KW, IS_AVAILABLE


class DrivenRenewable(Driven):
    """Its FMU takes no setpoint, so it steps once, before the plant is dispatched."""

    def open_step(self, step: int, now: Now) -> Now:
        self.now = super().open_step(step, now)
        self._simple_kw = now.series[self.name]
        self._available_kw = self.model.outputs_at(self._signals(0.0))[AVAILABLE_KW]
        if self._is_working(self._simple_kw):
            self.signs.see(AVAILABLE_KW, self._available_kw, self._simple_kw)
        return replace(now, series={**now.series, self.name: max(self._available_kw, 0.0)})

    def close_step(self) -> dict[str, float]:
        return self.model.finish(self._signals(0.0)) | {
            AVAILABLE_KW: self._available_kw * self._availability,
            columns.simple(AVAILABLE_KW): self._simple_kw * self._availability,
            columns.excess("power_kw"): self.excess[POWER],
            columns.OPERATING_POINT: self.point + 0.0,
        }

    def _own_flows(self, point: float) -> Flows:
        """Less than nothing is available while an inverter or a turbine draws power, as at night."""
        power, hydrogen, heat = self._simple_flows(point)
        drawn_kw = max(-self._available_kw, 0.0) * self._availability
        return power + drawn_kw, hydrogen, heat

    def _signals(self, point: float) -> Signals:
        return {IS_AVAILABLE: self._availability}
