"""Every device type that a scenario can name."""

from collections.abc import Iterator
from typing import Annotated, Any, TypeVar, get_args

from pydantic import Field, SerializeAsAny, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from cosim.core.registry import Registry
from cosim.data.fmu import Fmu
from cosim.data.profiles import series_faults
from cosim.devices.base import Device
from cosim.devices.battery import Battery
from cosim.devices.flexible import FlexibleVehicles
from cosim.devices.generators import Compensator, Generator
from cosim.devices.heat import CHP, Boiler, FuelBoiler, HeatLoad, HeatStore, HeatVent
from cosim.devices.heat_pump import HeatPump
from cosim.devices.hydrogen import Compressor, Electrolyser, FuelCell
from cosim.devices.loads import HydrogenLoad, Load, ShiftableLoad
from cosim.devices.parked import ParkedVehicles
from cosim.devices.renewables import PV, Wind
from cosim.devices.sizes import without_size
from cosim.devices.step import CARRIERS
from cosim.devices.tank import Tank
from cosim.devices.trade import HydrogenPurchase, HydrogenSale, Pipeline
from cosim.devices.vehicles import ElectricVehicles, HydrogenVehicles
from cosim.errors import suggest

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
    | HeatPump
    | FuelBoiler
    | HeatStore
    | HeatVent
)
SIMULATORS = ("batteries", "generators", "heat", "hydrogen", "loads", "renewables", "vehicles")


def _faults(kind: type[Device]) -> Iterator[str]:
    for method in ("setpoints", "span"):
        if getattr(kind, method) is getattr(Device, method):
            yield f"has no `{method}`; add that method"
    if getattr(kind, "simulator", None) not in SIMULATORS:
        yield f"names no known `simulator`; {suggest(str(getattr(kind, 'simulator', '')), SIMULATORS)}"
    if not (kind.carriers and isinstance(kind.carriers, tuple) and set(kind.carriers) <= set(CARRIERS)):
        yield f'has the `carriers` {kind.carriers!r}; give a tuple of {", ".join(CARRIERS)}, such as ("heat",)'
    elif kind.helps not in (None, *kind.carriers):
        yield f"`helps` {kind.helps!r}, which is none of its `carriers`; add it there"
    yield from series_faults(kind, kind.hidden_fields(), "`series_field`, `price_fields` or `truth_fields`")


DEVICES = Registry(Device, _faults, open_names=("heat_pump", "fuel_boiler"))
TYPES = DEVICES.types


def register(kind: type[D]) -> type[D]:
    """A class decorator that lets scenarios use a device of your own, under the name in its `type` field."""
    DEVICES.add(kind)
    return kind


for _kind in get_args(_BuiltIn):
    register(_kind)


def _with_registered(value: Any, built_in: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """The schema is fixed at import, before a user can register anything. Nor does it allow a size of 0."""
    if isinstance(value, Device) and value.is_absent:
        return value
    if isinstance(value, dict) and (kind := TYPES.get(str(value.get("type")))) and kind.zero_size(value):
        return without_size(kind, kind.sizes(), value, info.context)
    if tuple(TYPES.values()) == get_args(_BuiltIn):
        return built_in(value)
    return DEVICES.validate(value, info)


AnyDevice = Annotated[_BuiltIn, Field(discriminator="type"), WrapValidator(_with_registered), SerializeAsAny()]


def parameters(device: Device) -> dict[str, Any]:
    """The device as plain data, without its truth."""
    unseen = {"believed", *device.hidden_fields()}
    unseen.update(field for field in ("investment", "fmu") if _is_ours(device, field))
    return device.model_dump(mode="json", exclude=unseen) | device.settled_parameters()


def fmu_of(device: Device) -> Fmu | None:
    """The FMU that is its truth, if it has one."""
    return device.fmu if _is_ours(device, "fmu") else None


def _is_ours(device: Device, field: str) -> bool:
    """False where a user's class has something of its own under the name of a field that all devices have."""
    own = type(device).model_fields.get(field)
    return own is not None and own.annotation == Device.model_fields[field].annotation


def from_parameters(data: dict[str, Any]) -> Device:
    """The device that `parameters` described."""
    kind = TYPES[data["type"]]
    if kind is ElectricVehicles and data.get("flexible"):
        kind = FlexibleVehicles
    return kind.model_construct(**data)
