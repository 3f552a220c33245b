"""The source of the FMI 3 test FMU: our own electrolyser, in units that it declares."""

from pythonfmu3 import Float64, Fmi3Causality, Fmi3Slave, Fmi3StepResult, Fmi3Variability, Unit


class Stack3(Fmi3Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.time, self.load, self.moles, self.temperature, self.total = 0.0, 0.0, 0.0, 333.15, 0.0
        self.kg_per_joule, self.end_time = 0.0, 1e99
        megawatt = Unit("Megawatt", kg=1, m=2, s=-3, factor=1e6)
        self.register_units([megawatt, Unit("mol/s"), Unit("K"), Unit("kg/J"), Unit("Nm3")])
        fixed = {"causality": Fmi3Causality.parameter, "variability": Fmi3Variability.fixed}
        self.register_variable(Float64("time", causality=Fmi3Causality.independent))
        self.register_variable(Float64("kg_per_joule", unit="kg/J", **fixed))
        self.register_variable(Float64("end_time", **fixed))
        self.register_variable(Float64("load", causality=Fmi3Causality.input, unit="Megawatt"))
        self.register_variable(Float64("moles", causality=Fmi3Causality.output, unit="mol/s"))
        self.register_variable(Float64("temperature", causality=Fmi3Causality.output, unit="K"))
        self.register_variable(Float64("total", causality=Fmi3Causality.output, unit="Nm3"))

    def do_step(self, current_time, step_size):
        self.moles = self.load * 1e6 * self.kg_per_joule / 2.01588e-3
        self.total += self.moles * step_size * 0.022414
        return Fmi3StepResult(terminateSimulation=current_time >= self.end_time)
