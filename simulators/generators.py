"""Generators and reactive compensation."""

from .devices import DeviceSimulator


class Generators(DeviceSimulator):
    """Runs the devices whose `simulator` is `generators`."""
