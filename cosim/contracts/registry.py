"""Every contract type that a scenario can name."""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, TypeVar, get_args

from pydantic import Field, SerializeAsAny, TypeAdapter, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from cosim.contracts.base import Contract
from cosim.contracts.demand_charge import DemandCharge
from cosim.contracts.fee import Fee
from cosim.contracts.intraday import Intraday
from cosim.contracts.ppa import PPA
from cosim.contracts.renewable_hydrogen import RenewableHydrogen
from cosim.contracts.reserve import Reserve
from cosim.contracts.tariff import Tariff
from cosim.core.keys import contract_key
from cosim.core.registry import Registry
from cosim.data.profiles import series_faults

C = TypeVar("C", bound=Contract)
_BuiltIn = Tariff | Fee | DemandCharge | PPA | Intraday | Reserve | RenewableHydrogen


def _faults(kind: type[Contract]) -> Iterator[str]:
    def has_own(method: str) -> bool:
        return getattr(kind, method) is not getattr(Contract, method)

    if not has_own("settle"):
        yield "has no `settle`; add `def settle(self, step)`"
    if kind.delivers != has_own("delivered"):
        yield "needs both `delivers = True` and `delivered`, or neither; add the one that is missing"
    if has_own("gates") != has_own("order_limits"):
        yield "needs both `gates` and `order_limits`, or neither; add the one that is missing"
    for name in kind.hidden_fields():
        if contract_key(kind.__name__, name).is_limit:
            yield f"has a series `{name}`, which would pass for a limit that events lower; rename it"
    yield from series_faults(kind, kind.hidden_fields(), "`price_fields` or `forecast_fields`")


CONTRACTS = Registry(Contract, _faults)


def register(kind: type[C]) -> type[C]:
    """A class decorator that lets scenarios use a contract of your own, under the name in its `type` field."""
    CONTRACTS.add(kind)
    return kind


for _kind in get_args(_BuiltIn):
    register(_kind)


def _with_registered(value: Any, built_in: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """The schema is fixed at import, before a user can register anything."""
    if tuple(CONTRACTS.types.values()) == get_args(_BuiltIn):
        return built_in(value)
    return CONTRACTS.validate(value, info)


AnyContract = Annotated[_BuiltIn, Field(discriminator="type"), WrapValidator(_with_registered), SerializeAsAny()]


def parameters(contract: Contract) -> dict[str, Any]:
    """The contract as plain data, without its truth."""
    return contract.model_dump(mode="json", exclude=contract.hidden_fields())


def from_parameters(data: dict[str, Any]) -> Contract:
    """The contract that `parameters` described."""
    kind = CONTRACTS.types[data["type"]]
    return kind.model_construct(**{name: _reader(kind, name).validate_python(value) for name, value in data.items()})


@cache
def _reader(kind: type[Contract], field: str) -> TypeAdapter[Any]:
    """Gives a field its type back, where plain data has text for a date or a mapping for a model."""
    annotation: Any = kind.model_fields[field].annotation
    return TypeAdapter(annotation)
