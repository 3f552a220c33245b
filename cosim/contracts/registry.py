"""Every contract type that a scenario can name."""

from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from pydantic import PlainValidator, SerializeAsAny

from cosim.contracts.base import Contract
from cosim.core.keys import contract_key
from cosim.core.registry import Registry
from cosim.data.profiles import series_faults

C = TypeVar("C", bound=Contract)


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


AnyContract = Annotated[
    Contract, PlainValidator(CONTRACTS.validate, json_schema_input_type=dict[str, Any]), SerializeAsAny()
]


def parameters(contract: Contract) -> dict[str, Any]:
    """The contract as plain data, without its truth."""
    return contract.model_dump(mode="json", exclude=contract.hidden_fields())


def from_parameters(data: dict[str, Any]) -> Contract:
    """The contract that `parameters` described."""
    return CONTRACTS.types[data["type"]].model_construct(**data)
