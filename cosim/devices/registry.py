"""Every device type that a scenario can name."""

from typing import Annotated, Any, get_args

from pydantic import Field

from cosim.devices.base import Device
from cosim.devices.battery import Battery
from cosim.devices.hydrogen import Compressor, Electrolyser, FuelCell, Tank
from cosim.devices.loads import HydrogenLoad, Load
from cosim.devices.renewables import PV, Wind
from cosim.devices.vehicles import ElectricVehicles, HydrogenVehicles

_All = (
    PV
    | Wind
    | Load
    | HydrogenLoad
    | ElectricVehicles
    | HydrogenVehicles
    | Battery
    | Electrolyser
    | FuelCell
    | Compressor
    | Tank
)
AnyDevice = Annotated[_All, Field(discriminator="type")]
TYPES: dict[str, type[Device]] = {get_args(cls.model_fields["type"].annotation)[0]: cls for cls in get_args(_All)}


def parameters(device: Device) -> dict[str, Any]:
    """The device as plain data, without its truth."""
    return device.model_dump(exclude=set(device.truth_fields))


def from_parameters(data: dict[str, Any]) -> Device:
    return TYPES[data["type"]].model_construct(**data)
