"""Battery levels, health and wear."""

from .devices import DeviceSimulator


class Batteries(DeviceSimulator):
    """Runs the devices whose `simulator` is `batteries`."""
