"""Finds the users' own forecasters that a scenario names."""

from collections.abc import Iterator, Mapping

from pydantic import BaseModel

from cosim.data.error_model import ErrorModel
from cosim.scenario.schema import Scenario


def own_forecasters(scenario: Scenario) -> dict[str, ErrorModel]:
    """The forecast settings that name one, by their dotted key."""
    return {key: model for key, model in _error_models(scenario, []) if model.is_own}


def _error_models(part: object, keys: list[str]) -> Iterator[tuple[str, ErrorModel]]:
    if isinstance(part, ErrorModel):
        yield ".".join(keys), part
        for kind, changes in part.by_type.items():
            if changes.keys() & {"model", "options"}:
                yield ".".join([*keys, "by_type", kind]), part.for_type(kind)
    elif isinstance(part, BaseModel | Mapping):
        for key, within in dict(part).items():
            yield from _error_models(within, [*keys, str(key)])
