"""The grid's limits as functions of the sites' power, and their tangents.

A limit is the lower or upper end of the band at one bus, or one branch's loading. Each has a stress that must stay
under a bound, in units of about 0.001 pu or one percentage point. Voltages enter squared: on a radial feeder the
tangent is then the linearised branch flow, with the losses of the point where it is taken.
"""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from cosim.data.base import Array
from cosim.grid.feeder import Feeder

if TYPE_CHECKING:  # it loads scipy, which plans without a grid do not need
    from cosim.grid.engines import Flow

TOLERANCE = 0.25
"""Plans aim this far inside a limit, and a tangent may be this wrong."""
_PER_SQUARE = 500


class Point:
    """The AC power flow for one choice of `power`: each site's kW, and then each site's kvar."""

    def __init__(self, feeder: Feeder, power: Array, flow: "Flow") -> None:
        self.power, self._circuit, self._voltage = power, feeder.circuit, flow.phasors
        squares = _PER_SQUARE * flow.voltage_pu**2
        self.stress = np.concatenate([-squares, squares, flow.loading_percent])

    @cached_property
    def slopes(self) -> Array:
        """Of each limit's stress, by each entry of `power`."""
        circuit, voltage = self._circuit, self._voltage
        change = circuit.sensitivities(voltage)
        squares = 2 * _PER_SQUARE * (voltage.conj()[:, None] * change).real[circuit.bus_nodes]
        slopes = [-squares, squares]
        if circuit.branches:
            current = circuit.ends @ voltage
            owner = np.searchsorted(circuit.first_ends, np.arange(len(current)), side="right")
            worst = np.lexsort((-np.abs(current), owner))[circuit.first_ends]
            slopes.append((np.exp(-1j * np.angle(current))[:, None] * (circuit.ends @ change)).real[worst])
        stacked = np.vstack(slopes)
        return np.where(np.abs(stacked) > 1e-6, stacked, 0.0)


class GridLimits:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.sites = feeder, len(feeder.sites)
        # Most slots keep their power from one solve to the next.
        self._at = lru_cache(maxsize=256)(self._solve)
        unloaded = feeder.flow(np.zeros(self.sites, dtype=complex), 0)
        circuit = feeder.circuit
        self._unloaded_pu = unloaded.voltage_pu if unloaded else np.abs(circuit.start[circuit.bus_nodes])

    def bounds(self, margin_pu: float, line_share: float, inside: float = 0) -> Array:
        """Each limit's bound for a stage, drawn in by `inside` units more.

        No margin excludes the voltage that a bus has without load. Next to a substation at the top of the band,
        only wasting a great deal of power could meet it.
        """
        settings, margin = self.feeder.settings, margin_pu + inside / 1e3
        low, high = settings.min_voltage_pu, settings.max_voltage_pu
        loading = np.full(len(self.feeder.circuit.branches), settings.max_loading_percent * line_share - inside)
        floor, ceiling = np.clip(self._unloaded_pu, low, low + margin), np.clip(self._unloaded_pu, high - margin, high)
        return np.concatenate([-_PER_SQUARE * floor**2, _PER_SQUARE * ceiling**2, loading])

    def point(self, power: Array, load_scale: float, bounds: Array) -> Point | None:
        """The flow at `power`. If that diverges, one at less power that breaks a bound, if there is one."""
        low, share, high = 0.0, 1.0, 1.0
        for _ in range(12):
            point = self._at((share * power).tobytes(), load_scale)
            if point and (share == 1 or (point.stress > bounds).any()):
                return point
            low, high = (share, high) if point else (low, share)
            share = (low + high) / 2
        return None

    def _solve(self, packed: bytes, load_scale: float) -> Point | None:
        power = np.frombuffer(packed)
        flow = self.feeder.flow(power[: self.sites] + 1j * power[self.sites :], load_scale)
        return Point(self.feeder, power, flow) if flow else None
