"""Finds what a machine gives, takes and costs, by trying it. So it need not say any of that twice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from cosim.core.keys import parse_key
from cosim.data.base import Array
from cosim.devices.abilities import Runs
from cosim.devices.ageing import Ages
from cosim.devices.base import Device
from cosim.devices.step import CARRIERS, FLOW_COLUMNS, UNLIMITED_KW, Carrier, Flows, Now
from cosim.devices.switched import Switched
from cosim.errors import describe

Conditions = tuple[tuple[str, float], ...]
"""The value of each of a device's own series, and of any state in which it is to be tried."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A machine that is warmed up, under one set of conditions. A load is a size of its setpoint.

    An hour at the share x of its rating costs `fixed_cost + linear_cost * x + square_cost * x**2`.
    """

    runs: Runs
    rating: float
    """Its greatest load; zero if it cannot run."""
    least_load: float
    flows_at: Callable[[float], Flows]
    """Its flows at a load, consumption positive."""
    fixed_cost: float = 0.0
    linear_cost: float = 0.0
    square_cost: float = 0.0
    credit: float = 0.0
    """What an hour at its rating earns. `linear_cost` is net of this."""

    def flow(self, carrier: Carrier, load: float | None = None) -> float:
        """What it takes of a carrier at a load, by default its rating. Negative for what it gives."""
        return self.flows_at(self.rating if load is None else load)[CARRIERS.index(carrier)]

    @cached_property
    def gives(self) -> list[Carrier]:
        """The carriers that it supplies."""
        return [carrier for carrier in CARRIERS if self.flow(carrier) < 0]

    @cached_property
    def takes(self) -> Carrier | None:
        """The carrier that it runs on, unless it pays for its own fuel."""
        return next((carrier for carrier in CARRIERS if self.flow(carrier) > 0), None)

    @property
    def variable_cost(self) -> float:
        """The linear part of an hour's cost at its rating, without what it earns."""
        return self.linear_cost + self.credit


class Trials:
    """Tries the machines of one plant, and remembers what it found.

    Args:
        machines: Each device that `Runs`, with that ability, by its name.
        step_hours: The length of the plant's steps.
    """

    def __init__(self, machines: Mapping[str, tuple[Device, Runs]], step_hours: float) -> None:
        self._machines, self._step_hours = machines, step_hours
        self._ages = {
            name: ability
            for name, (device, _) in machines.items()
            for ability in device.abilities(name)
            if isinstance(ability, Ages)
        }
        self._with_series = {name for name, (device, _) in machines.items() if device.hidden_fields()}
        self.under = lru_cache(maxsize=4096)(self._try_safely)
        """The trial of a machine, given its name and the conditions."""
        self.failures: dict[str, str] = {}
        """Why a user's device could not be tried. It then counts as unable to run."""

    def series_of(self, name: str, series: Mapping[str, Array]) -> list[str]:
        """The keys of those of the `series` that are a machine's own."""
        if name not in self._with_series:
            return []
        own = [text for text in series if parse_key(text).owner == name]
        return [text for text in own if not parse_key(text).is_limit]

    def age_of(self, name: str, state: Mapping[str, float]) -> Conditions:
        """The conditions under which a machine is as old as in this `state`. Without them it is as the run finds it."""
        if name not in self._ages:
            return ()
        key = self._ages[name].efficiency
        return ((key, state[key]),)

    def extremes(self, name: str, series: Mapping[str, Array], age: Conditions = ()) -> list[Trial]:
        """The trials at the lowest and the highest value of each of a machine's own series, in which it can run."""
        keys = self.series_of(name, series)
        ranges = [sorted({float(series[key].min()), float(series[key].max())}) for key in keys]
        trials = [self.under(name, (*zip(keys, values, strict=True), *age)) for values in product(*ranges)]
        return [trial for trial in trials if trial.rating]

    def _try_safely(self, name: str, conditions: Conditions) -> Trial:
        """A user's device may need more than a trial gives it, such as the series of another, and still run well."""
        try:
            return self._try(name, conditions)
        except Exception as error:
            self.failures[name] = describe(error)
            return _unable(self._machines[name][1])

    def _try(self, name: str, conditions: Conditions) -> Trial:
        device, runs = self._machines[name]
        state = {**device.initial_state(name), **runs.warmed_up}
        if name in self._ages:
            state |= {key: value for key, value in conditions if key in state}
        now = Now(self._step_hours, series=dict(conditions), state=state, setpoints={})
        span = device.span(name, now)
        full_point = max(max(span.low, -UNLIMITED_KW), min(span.high, UNLIMITED_KW), key=abs)
        if not full_point:
            return _unable(runs)
        rating = abs(full_point)

        @lru_cache(maxsize=64)  # every plan asks for the same few loads
        def flows_at(load: float) -> Flows:
            return device.flows(name, load if full_point > 0 else -load, now)

        # The costs at three loads fix a parabola. None of them may stop one of several stacks.
        units = device.identical_units if isinstance(device, Switched) else 1
        lightest_share = min(max(units * span.least / rating, 0.01), 0.99)
        shares = np.linspace(lightest_share, 1, 3)
        bills = [_bill(device, name, share * full_point, now) for share in shares.tolist()]
        costs_per_h = [sum(items) / now.hours for items in bills]
        coefficients = np.linalg.solve(np.vander(shares, increasing=True), costs_per_h)
        fixed, linear, square = coefficients.round(9).tolist()
        credit = -sum(item for item in bills[-1] if item < 0) / now.hours
        return Trial(runs, rating, span.least, flows_at, fixed, linear, square, credit)


def _unable(runs: Runs) -> Trial:
    return Trial(runs, 0.0, 0.0, lambda load: (0.0, 0.0, 0.0))


def _bill(device: Device, name: str, point: float, now: Now) -> list[float]:
    """The items that the device would put on the bill for a step at this point."""
    flows = dict(zip(CARRIERS, device.flows(name, point, now), strict=True))
    row = device.choices(name, point, now) | {FLOW_COLUMNS[carrier]: flows[carrier] for carrier in device.carriers}
    row |= device.readings(name, row, now, device.advance(name, row, now))
    return list(device.costs(name, row, now).values())
