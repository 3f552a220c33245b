"""An electrolyser that takes less power, and makes less of it, until its own losses have warmed it up.

The numbers are plausible for an alkaline stack, but describe no product. Build it with:

    pythonfmu build -f warm_stack.py --handle-state --serialize-state
"""

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

HIGHER_HEATING_VALUE = 141.8e6  # J/kg
COLD, WARM = 293.15, 343.15  # K


class WarmStack(Fmi2Slave):
    """In SI units, as a Modelica model would be. All that changes is a registered variable, so it can be restored."""

    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.P_rated = 1e6  # W
        self.yield_warm = 5.3e-9  # kg/J
        self.cold_load = 0.5  # the share of its rating that it takes when cold
        self.cold_yield = 0.88  # the share of its yield that is left when cold
        self.heat_capacity = 14.0  # J/K for each W of its rating
        self.cooling_time = 5 * 3600.0  # s
        for name in ("P_rated", "yield_warm", "cold_load", "cold_yield", "heat_capacity", "cooling_time"):
            self.register_variable(Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed))

        self.P_set = 0.0  # W
        self.T_ambient = COLD
        for name in ("P_set", "T_ambient"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))

        self.P = 0.0  # W
        self.m_flow = 0.0  # kg/s, positive when it makes hydrogen
        self.T = COLD
        for name in ("P", "m_flow", "T"):
            self.register_variable(Real(name, causality=Fmi2Causality.output))

    def do_step(self, current_time, step_size):
        coldness = min((WARM - self.T) / (WARM - COLD), 1.0)
        most_power = self.P_rated * (1 - coldness * (1 - self.cold_load))
        self.P = min(self.P_set, most_power)
        self.m_flow = self.P * self.yield_warm * (1 - coldness * (1 - self.cold_yield))

        waste_heat = self.P - self.m_flow * HIGHER_HEATING_VALUE
        warming = waste_heat / (self.heat_capacity * self.P_rated)
        cooling = (self.T - self.T_ambient) / self.cooling_time
        self.T = min(self.T + (warming - cooling) * step_size, WARM)  # a cooler holds it there
        return True
