"""What a controller may know about the error of a forecast."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cosim.data.base import Array


@dataclass(frozen=True)
class Uncertainty:
    """A forecast's error in figures. Plain data: `Uncertainty(**dataclasses.asdict(one))` equals `one`."""

    kind: str
    """Errors of one kind, such as `pv`, share a common part."""
    low: float | None = None
    high: float | None = None
    shape: Literal["additive", "proportional", "beta"] = "additive"
    nrmse: float = 0.0
    relative: bool = False
    """Whether `nrmse` is relative to each value rather than to the day's mean."""
    bias: float = 0.0
    correlation: float = 0.0
    site_correlation: float = 0.0
    exact_hours: float = 0.0

    def clip(self, values: Array) -> Array:
        if self.low is not None:
            values = np.maximum(values, self.low)
        return values if self.high is None else np.minimum(values, self.high)

    def spread(self, values: Array) -> Array:
        """The error's standard deviation at each value, up to a factor. There is none in the dark."""
        if self.shape == "proportional":
            return np.abs(values)
        if self.shape == "beta":
            return np.sqrt(np.maximum(values * (1 - values / (self.high or np.inf)), 0))
        return (values > 0).astype(float) if self.kind == "pv" else np.ones_like(values)

    def exact_steps(self, hours: float) -> int:
        return int(self.exact_hours / hours + 1e-9)
