"""What PV and wind could give, and what they cost."""

from .devices import DeviceSimulator


class Renewables(DeviceSimulator):
    """Runs the devices whose `simulator` is `renewables`."""
