"""Every device type that a scenario can name."""

from functools import cache, reduce
from operator import or_
from typing import Annotated, Any, TypeVar, get_args

from pydantic import Field, SerializeAsAny, TypeAdapter, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from cosim.devices.base import Device
from cosim.devices.battery import Battery
from cosim.devices.generators import Compensator, Generator
from cosim.devices.heat import CHP, Boiler, HeatLoad, HeatStore, HeatVent
from cosim.devices.hydrogen import Compressor, Electrolyser, FuelCell, Tank
from cosim.devices.loads import HydrogenLoad, Load, ShiftableLoad
from cosim.devices.parked import ParkedVehicles
from cosim.devices.renewables import PV, Wind
from cosim.devices.trade import HydrogenPurchase, HydrogenSale, Pipeline
from cosim.devices.vehicles import ElectricVehicles, HydrogenVehicles

D = TypeVar("D", bound=Device)
_BuiltIn = (
    PV
    | Wind
    | Generator
    | Compensator
    | Battery
    | Load
    | ShiftableLoad
    | ElectricVehicles
    | ParkedVehicles
    | HydrogenLoad
    | HydrogenVehicles
    | Electrolyser
    | FuelCell
    | Compressor
    | Tank
    | HydrogenPurchase
    | HydrogenSale
    | Pipeline
    | HeatLoad
    | CHP
    | Boiler
    | HeatStore
    | HeatVent
)
TYPES: dict[str, type[Device]] = {}


def register(kind: type[D]) -> type[D]:
    """Let scenarios use a device class of your own, under the name in its `type` field."""
    TYPES[get_args(kind.model_fields["type"].annotation)[0]] = kind
    return kind


for _kind in get_args(_BuiltIn):
    register(_kind)


@cache
def _adapter(kinds: tuple[type[Device], ...]) -> TypeAdapter[Device]:
    union: Any = Annotated[reduce(or_, kinds), Field(discriminator="type")]
    return TypeAdapter(union)


def _with_registered(value: Any, built_in: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """The schema is fixed at import, before a user can register anything."""
    if (kinds := tuple(TYPES.values())) == get_args(_BuiltIn):
        return built_in(value)
    return _adapter(kinds).validate_python(value, context=info.context)


AnyDevice = Annotated[_BuiltIn, Field(discriminator="type"), WrapValidator(_with_registered), SerializeAsAny()]


def parameters(device: Device) -> dict[str, Any]:
    """The device as plain data, without its truth."""
    return device.model_dump(mode="json", exclude={"believed", *device.hidden_fields()})


def from_parameters(data: dict[str, Any]) -> Device:
    return TYPES[data["type"]].model_construct(**data)
