"""What loads want, and what they are owed."""

from .devices import DeviceSimulator


class Loads(DeviceSimulator):
    """Runs the devices whose `simulator` is `loads`."""
