"""Refuses to compare sizes of a device whose FMU would stay as it is."""

from collections.abc import Iterable, Mapping
from typing import Any

from cosim.data.fmu import Fmu
from cosim.data.series import Table
from cosim.devices.device import Device
from cosim.devices.registry import fmu_of
from cosim.devices.renewables import Renewable
from cosim.errors import InputError
from cosim.fmu.wiring import RUNNING


def check_sizes_are_followed(cases: Iterable[Mapping[str, Device]]) -> None:
    """Raises `InputError` if two cases differ in a device's size, and its FMU cannot know that.

    Args:
        cases: The devices of each scenario in a sweep or a sizing, by `site.device`.
    """
    first_with: dict[tuple[str, str], Device] = {}
    for devices in cases:
        for name, device in devices.items():
            fmu = fmu_of(device)
            if fmu is None or device.is_absent:
                continue
            first = first_with.setdefault((name, fmu.model_dump_json()), device)
            if field := _unfollowed_size(fmu, first, device):
                raise InputError(
                    f"{name}: the cases differ in its size, but its FMU would stay the same; "
                    f"under `fmu.parameters`, tie the FMU's size to the device's with `{{key: {field}}}`"
                )


def _unfollowed_size(fmu: Fmu, one: Device, other: Device) -> str | None:
    followed = fmu.followed_keys | ({"count"} if RUNNING in fmu.inputs else set())
    changed = [field for field in one.size_fields if getattr(one, field, None) != getattr(other, field, None)]
    if not changed and _scale_of_output(one) != _scale_of_output(other):
        return "rated_kw"
    return next((field for field in changed if field not in followed), None)


def _scale_of_output(device: Device) -> Any:
    """PV and wind can also be sized by their series, which an FMU replaces."""
    if isinstance(device, Renewable) and isinstance(device.available_kw, Table):
        return device.available_kw.scale, device.available_kw.scale_to
    return None
