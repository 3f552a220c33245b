"""How one FMU is tied to its device, once every name and unit has been checked. It travels as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

SETPOINT, LOAD_SHARE, RUNNING, IS_AVAILABLE = "setpoint", "load_share", "running", "available"
"""What the plant can feed an FMU."""
AVAILABLE_KW, FUEL_KW, SOC = "available_kw", "fuel_kw", "soc"
"""What an FMU can give, beside flows and levels."""


@dataclass(frozen=True)
class Port:
    """One variable. On its way to or from the FMU, a value is multiplied by `factor`, and `offset` is added."""

    variable: str
    reference: int
    kind: str
    factor: float = 1.0
    offset: float = 0.0

    def convert(self, value: float) -> float:
        """The value on the other side."""
        return value * self.factor + self.offset


@dataclass(frozen=True)
class Wiring:
    """All that a run needs to know of one device's FMU."""

    file: str
    parameters: Sequence[tuple[int, str, float | bool | str]]
    """Each with its reference, its FMI type and its value in the FMU's unit."""
    inputs: Mapping[str, Port]
    series: Mapping[str, Sequence[float]]
    """For those inputs that are series, a value for each step of the run."""
    outputs: Mapping[str, Port]
    """By the column that each becomes."""
    substeps: int
    """The communication steps in one step of the run."""
    rating: float
    """The size of the device's largest setpoint; 0 if it has no limit."""
    can_go_back: bool
    can_be_saved: bool
    check_signs: bool

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """The inverse of `dataclasses.asdict`."""
        ports = {side: {name: Port(**port) for name, port in data[side].items()} for side in ("inputs", "outputs")}
        return cls(**{**data, **ports})
