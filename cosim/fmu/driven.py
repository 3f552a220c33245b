"""Devices whose flows an FMU gives, as the local controller moves them."""

import math
from collections.abc import Callable, Iterator

from cosim.core.keys import AVAILABLE, site_of
from cosim.devices.balances import HYDROGEN, POWER, Unit, find_point
from cosim.devices.device import Device
from cosim.devices.step import CARRIERS, FLOW_COLUMNS, TINY, Flows, Now, Rank, Span
from cosim.fmu import columns
from cosim.fmu.model import Model, Signals
from cosim.fmu.signs import SignCheck
from cosim.fmu.wiring import FUEL_KW, IS_AVAILABLE, LOAD_SHARE, RUNNING, SETPOINT

FLOWS = tuple(FLOW_COLUMNS.values())
MOST_MOVES = 40
"""In one dispatch. An FMU whose flows jump could otherwise be sent back and forth for ever."""
MOST_TRIALS = 25
"""In the search for one operating point."""
CONVERSION_ROUNDING = 1e-12
"""A flow within this share of the simple model's is that flow. Its last digits could decide which machine starts."""
WORKING_SHARE = 0.1
"""Of its rating. Below that, a machine's own needs can outweigh what it gives."""


def point_that_suffices(function: Callable[[float], float], target: float, between: tuple[float, float]) -> float:
    """Like `find_point`, but never short of the `target`, since an FMU's flows may jump or be rounded."""
    near, far = between
    sufficient = [far]

    def noting(point: float) -> float:
        value = function(point)
        if value >= target - TINY:
            sufficient.append(point)
        return value

    found = find_point(noting, target, between, MOST_TRIALS)
    if found in sufficient:
        return found
    return min(sufficient, key=lambda point: abs(point - near))


class Driven(Unit):
    """A machine with an FMU.

    If the FMU can go back, the local controller tries it wherever it would work out the simple model's flows.
    If not, it finds a point with the simple model, and after `commit` it must fit the others around what came of that.
    """

    def __init__(self, name: str, device: Device, model: Model) -> None:
        super().__init__(name, site_of(name), device)
        self.model = model
        self.signs = SignCheck(model)
        self.given_flows = [flow for flow in FLOWS if flow in model.wiring.outputs]
        self.excess = [0.0, 0.0, 0.0]
        """Of each of its flows, the part that no balance could take."""
        self._committed: tuple[float, Signals] | None = None
        self._moves_left = MOST_MOVES

    # What the coupling asks.

    def start(self) -> None:
        """Initialise the FMU."""
        self.model.start()

    def open_step(self, step: int, now: Now) -> Now:
        """Begin a step of the run. Returns what the plant is to be dispatched for."""
        self.model.begin(step)
        self._committed = None
        return now

    @property
    def must_commit(self) -> bool:
        """Whether its flows can be known only by taking the step for good."""
        return bool(self.given_flows) and not self.model.wiring.can_go_back

    def commit(self) -> bool:
        """Take the step at the present point, and stay there. Returns whether its flows are not those expected."""
        expected = self._own_flows(self.point)
        self._committed = self.point, self._signals(self.point)
        return self._own_flows(self.point) != expected

    def close_step(self) -> dict[str, float]:
        """Leave the FMU at the step's end. Returns the device's columns beside its flows."""
        outputs = self.model.finish(self._signals(self.point))
        simple = self._simple_row(self.point)
        row = {quantity: value for quantity, value in outputs.items() if quantity not in FLOWS}
        row[columns.OPERATING_POINT] = self.point + 0.0
        for carrier in self.device.carriers:
            flow = FLOW_COLUMNS[carrier]
            row[columns.simple(flow)] = simple[flow] + 0.0
            row[columns.excess(flow)] = self.excess[CARRIERS.index(carrier)]
        if FUEL_KW in outputs:
            simple_fuel_kw = self.device.readings(self.name, simple, self.now, self.now.state)[FUEL_KW]
            row[columns.simple(FUEL_KW)] = simple_fuel_kw
            if self._is_working(self.point):
                self.signs.see(FUEL_KW, outputs[FUEL_KW], simple_fuel_kw)
        return row

    # What the local controller asks.

    def begin(self, now: Now) -> None:
        self._moves_left = MOST_MOVES
        if self._committed:
            point, _ = self._committed
            self.now, self.gave, self.helped = now, 0.0, False
            self.span = Span(point, point, point, held=point)
            self._moves_left = 0
            self.go(point)
            return
        super().begin(now)
        self.go(self.point)  # in an outage too, the FMU says what flows

    def go(self, point: float) -> None:
        self.excess = [0.0, 0.0, 0.0]
        super().go(point)

    def at(self, point: float) -> Flows:
        return self._with_compression(self._own_flows(point))

    def stop(self) -> None:
        if not self._committed:
            super().stop()

    def moves(self, carrier: int, direction: float, helping: bool) -> Iterator[tuple[Rank, float]]:
        if self._moves_left:
            yield from super().moves(carrier, direction, helping)

    def give(self, end: float, amount: float, carrier: int, direction: float) -> float:
        self._moves_left = max(self._moves_left - 1, 0)
        return super().give(end, amount, carrier, direction)

    def point_for(self, relief: Callable[[float], float], amount: float, between: tuple[float, float]) -> float:
        return point_that_suffices(relief, amount, between)

    def spill(self, amount: float, carrier: int, direction: float) -> float:
        if self.flows[carrier] * direction <= 0:
            return 0.0
        before = self.flows[carrier]
        if self._moves_left:  # none of them helps, as while it starts up
            self.stop()
        self._moves_left = 0
        wanted = amount - (before - self.flows[carrier]) * direction
        own = self._own_flows(self.point)
        flowing = (own[carrier] - self.excess[carrier]) * direction
        self.excess[carrier] += direction * max(min(wanted, flowing), 0.0)
        if carrier == POWER and self.compression and wanted > flowing:
            self._vent_uncompressed(wanted - max(flowing, 0.0), own[HYDROGEN], direction)
        power, hydrogen, heat = (flow - excess for flow, excess in zip(own, self.excess, strict=True))
        self.flows = self._with_compression((power, hydrogen, heat))
        return (before - self.flows[carrier]) * direction

    def drop_standby(self, amount: float) -> float:
        return 0.0  # `spill` has done that, and has kept account of it

    # Its flows.

    def _vent_uncompressed(self, lacking_kw: float, hydrogen_kg_per_h: float, direction: float) -> None:
        """What the compressors have no power for."""
        made_kg_per_h = self.excess[HYDROGEN] - hydrogen_kg_per_h
        if direction > 0 and made_kg_per_h > 0:
            self.excess[HYDROGEN] -= min(lacking_kw / self.compression, made_kg_per_h)

    def _with_compression(self, flows: Flows) -> Flows:
        power, hydrogen, heat = flows
        return power - hydrogen * self.compression, hydrogen, heat

    def _own_flows(self, point: float) -> Flows:
        """The FMU's as far as it gives them and can be asked, and otherwise the simple model's."""
        simple = self._simple_flows(point)
        if not self.given_flows or (self.must_commit and not self._committed):
            return simple
        outputs = self.model.outputs_at(self._signals(point))
        flows = dict(zip(FLOWS, simple, strict=True))
        for quantity in self.given_flows:
            if self._is_working(point):
                self.signs.see(quantity, outputs[quantity], flows[quantity])
            if not math.isclose(outputs[quantity], flows[quantity], rel_tol=CONVERSION_ROUNDING):
                flows[quantity] = outputs[quantity]
        power, hydrogen, heat = flows.values()
        return power, hydrogen, heat

    def _is_working(self, point: float) -> bool:
        return abs(point) > WORKING_SHARE * self.model.wiring.rating

    @property
    def _availability(self) -> float:
        return self.now.series.get(AVAILABLE.of(self.name), 1.0)

    def _simple_flows(self, point: float) -> Flows:
        if not self._availability:
            return 0.0, 0.0, 0.0
        return self.device.flows(self.name, point, self.now)

    def _simple_row(self, point: float) -> dict[str, float]:
        """As the device's `advance` and `readings` take it."""
        flows = dict(zip(FLOWS, self._simple_flows(point), strict=True))
        return self.device.choices(self.name, point, self.now) | flows

    def _signals(self, point: float) -> Signals:
        if self._committed:
            _, signals = self._committed
            return signals
        rating = self.model.wiring.rating
        choices = self.device.choices(self.name, point, self.now)
        return {
            SETPOINT: point + 0.0,
            LOAD_SHARE: point / rating if rating else 0.0,
            RUNNING: choices.get("running", float(point != 0)),
            IS_AVAILABLE: self._availability,
        }
