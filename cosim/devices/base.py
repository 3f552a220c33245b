"""The classes that a device is built on: `Device`, and the roles that bring the usual behaviour of their kind."""

from cosim.devices.demand import Demand
from cosim.devices.device import Device, OpenPrice, Reactive, check_order
from cosim.devices.stores import Buffer, Store

__all__ = ["Buffer", "Demand", "Device", "OpenPrice", "Reactive", "Store", "check_order"]
