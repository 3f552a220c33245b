"""The source of the FMI 2 test FMU. One model with a few knobs stands in for every kind of device."""

import ctypes
import math

from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real, String
from pythonfmu.enums import Fmi2Status

PARAMETERS = {
    "power_gain": 1.0,
    "hydrogen_gain": 0.0,
    "heat_gain": 0.0,
    "standby": 0.0,  # drawn while it is off and available
    "threshold": 0.0,  # below this setpoint it does nothing
    "lag": 0.0,  # the share of its last hydrogen flow that lingers
    "size": 1.0,
    "initial": 0.0,
    "efficiency_in": 1.0,
    "efficiency_out": 1.0,
    "fault_time": 1e99,
}


class Knobs(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        fixed = {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed}
        for name, value in PARAMETERS.items():
            setattr(self, name, value)
            self.register_variable(Real(name, **fixed))
        self.fault, self.cells = "none", 1
        self.register_variable(String("fault", **fixed))
        self.register_variable(Integer("cells", **fixed))
        self.u, self.weather, self.enabled = 0.0, 0.0, True
        self.register_variable(Real("u", causality=Fmi2Causality.input))
        self.register_variable(Real("weather", causality=Fmi2Causality.input))
        self.register_variable(Boolean("enabled", causality=Fmi2Causality.input, variability=Fmi2Variability.discrete))
        for name in ("power", "hydrogen", "heat", "level", "soc", "offer", "clock"):
            setattr(self, name, 0.0)
            self.register_variable(Real(name, causality=Fmi2Causality.output))
        self.unregistered = 0.0

    def exit_initialization_mode(self):
        if self.fault == "start":
            raise ValueError("no licence")
        self.level, self.soc = self.initial, self.initial / self.size

    def do_step(self, current_time, step_size):
        if not math.isclose(current_time, self.clock, abs_tol=1e-6):
            raise ValueError(f"asked to step from {current_time}, but it is {self.clock}")
        self.clock = current_time + step_size
        u = self.u if abs(self.u) >= self.threshold else 0.0
        self.power = self.power_gain * u if u else self.standby * self.enabled
        self.hydrogen = self.lag * self.hydrogen + (1 - self.lag) * self.hydrogen_gain * u
        self.heat = self.heat_gain * u
        self.offer = self.size * self.weather
        stored = self.power * self.efficiency_in if u > 0 else self.power / self.efficiency_out
        self.level += stored * step_size / 3600
        self.soc = self.level / self.size
        return current_time < self.fault_time or self._misbehave()

    def _misbehave(self):
        if self.fault == "raise":
            raise ValueError("membrane burst")
        if self.fault == "discard":
            self.log("no convergence", Fmi2Status.discard)
            return False
        if self.fault == "crash":
            print("about to fall")
            ctypes.string_at(0)
        if self.fault == "nan":
            self.hydrogen = math.nan
        if self.fault == "warn":
            print("chatter")
            self.log("running hot", Fmi2Status.warning)
        if self.fault == "forget":
            self.unregistered += 1
            self.power += self.unregistered
        return True
