"""Heat loads, CHP units, boilers and heat stores."""

from .devices import DeviceSimulator


class Heat(DeviceSimulator):
    """Runs the devices whose `simulator` is `heat`."""
