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
    """The lowest value that the series can take, if it has one."""
    high: float | None = None
    """The highest."""
    shape: Literal["additive", "proportional", "beta"] = "additive"
    """How the error's size depends on the value; see `spread`."""
    nrmse: float = 0.0
    """The root mean square error of day-ahead forecasts, as a share of the series' mean."""
    relative: bool = False
    """Whether `nrmse` is relative to each value instead."""
    bias: float = 0.0
    """The share by which the forecast is too high on average."""
    correlation: float = 0.0
    """Between errors an hour apart."""
    site_correlation: float = 0.0
    """Between the errors of two series of this kind."""
    exact_hours: float = 0.0
    """How far an intraday forecast has no error."""
    smooth: bool = False
    """Whether errors drift smoothly, rather than as an AR(1) process."""
    day_spread: float = 0.0
    """The standard deviation of the logarithm of a factor on each day's errors."""
    tails: float = 0.0
    """The same for a factor that changes within hours."""
    growth: float = 1.0
    """The size of errors at a day's end over that at its start."""

    @property
    def size_varies(self) -> bool:
        """Whether errors are larger at some times than at others, whatever the value."""
        return bool(self.day_spread or self.tails or self.growth != 1)

    def clip(self, values: Array) -> Array:
        """The values, kept between `low` and `high`."""
        if self.low is not None:
            values = np.maximum(values, self.low)
        if self.high is not None:
            values = np.minimum(values, self.high)
        return values

    def spread(self, values: Array) -> Array:
        """The error's standard deviation at each value, up to a factor. There is none in the dark."""
        if self.shape == "proportional":
            return np.abs(values)
        if self.shape == "beta":
            variance = values * (1 - values / (self.high or np.inf))
            return np.sqrt(np.maximum(variance, 0))
        if self.kind == "pv":
            return (values > 0).astype(float)
        return np.ones(values.shape)

    def exact_steps(self, hours: float) -> int:
        """`exact_hours` in whole steps of so many `hours`."""
        return int(self.exact_hours / hours + 1e-9)
