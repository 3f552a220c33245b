"""The reserve that a contract asks of the plant in one step, and how the plant met it."""

from dataclasses import dataclass
from typing import NamedTuple

UP, DOWN = 1, -1
"""The directions of a reserve, as the grid sees them. Up is more output or less consumption."""


@dataclass(frozen=True)
class Duty:
    """Power that some devices must keep free, and the part of it that is called. Up is positive."""

    devices: tuple[str, ...]
    directions: tuple[int, ...]
    sold_kw: float
    """In each of the `directions`."""
    hold_hours: float
    """For how long the stores must be able to keep up what is sold."""
    called_kw: float
    included_kw: float
    """The call that the controller expected, and that its setpoints already answer."""


class Response(NamedTuple):
    """What became of a `Duty`."""

    activated_kw: float
    """The part of the call that was delivered."""
    missing_kw: float
    """The part of what was sold that was not delivered, or could not have been."""
