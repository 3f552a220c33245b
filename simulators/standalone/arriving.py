"""Reads what mosaik delivers to one entity in one step."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from cosim.errors import InputError

from ..base import Values


class Arriving:
    """The inputs of the entity `eid`, by attribute and then by the entity that they come from."""

    def __init__(self, eid: str, inputs: Mapping[str, Values]) -> None:
        self.eid = eid
        self._inputs = inputs

    def __contains__(self, attr: str) -> bool:
        return bool(self._inputs.get(attr))

    def sends(self, attr: str) -> bool:
        """Whether anything but None arrives."""
        return any(value is not None for value in self._inputs.get(attr, {}).values())

    def total(self, attr: str, low: float = -math.inf, high: float = math.inf) -> float:
        """The sum of all that is connected, which is 0 if nothing is."""
        by_source = self._inputs.get(attr, {})
        # Sorted, so that the sum does not depend on the order in which simulators finished.
        total = sum(self.number(attr, by_source[source], source) for source in sorted(by_source))
        if not low <= total <= high * (1 + 1e-9):
            remedy = "correct the data or the rating, or convert it with `transform`"
            raise InputError(f"{self.eid}.{attr}: {total:g} is outside {low:g} to {high:g}; {remedy}")
        return float(total)

    def only(self, attr: str, low: float = -math.inf, high: float = math.inf) -> float:
        """Like `total`, for what cannot be added up, such as a price."""
        self._refuse_several(attr)
        return self.total(attr, low, high)

    def mapping(self, attr: str) -> Mapping[str, Any] | None:
        """None if nothing, or None, arrives."""
        self._refuse_several(attr)
        for source, value in self._inputs.get(attr, {}).items():
            if value is not None and not isinstance(value, Mapping):
                raise InputError(f"{self.eid}.{attr}: {source} sent {value!r}; send a mapping by name")
            return value
        return None

    def number(self, attr: str, value: Any, source: str = "its source") -> float:
        if isinstance(value, Real) and math.isfinite(value):
            return float(value)
        raise InputError(f"{self.eid}.{attr}: {source} sent {value!r}; send a finite number")

    def _refuse_several(self, attr: str) -> None:
        sources = sorted(self._inputs.get(attr, {}))
        if len(sources) > 1:
            raise InputError(f"{self.eid}.{attr}: {' and '.join(sources)} all send it; connect only one")
