"""The roles that a device can play."""

from typing import ClassVar

from cosim.data.base import Spec


class Device(Spec):
    type: str
    simulator: ClassVar[str]
    series_field: ClassVar[str | None] = None
    """The field that holds what is available or wanted."""
    truth_fields: ClassVar[frozenset[str]] = frozenset()
    """Fields that controllers must never see."""


class Demand(Device):
    """A customer, for kW or for kg/h."""

    hydrogen: ClassVar[bool] = False


class Store(Device):
    unit: ClassVar[str]

    @property
    def levels(self) -> tuple[float, float, float]:
        """The lowest, initial and highest level."""
        raise NotImplementedError

    @property
    def end_shortfall_price(self) -> float:
        raise NotImplementedError
