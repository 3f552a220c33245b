"""The released path of what is now in `cosim.report.columns`."""

from cosim.report.columns import FLOWS, DeviceColumns, by_device, total

__all__ = ["DeviceColumns", "FLOWS", "by_device", "total"]
