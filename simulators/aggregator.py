"""Shows the controller its measurements and forecasts, and passes on its orders and setpoints."""

from collections.abc import Callable, Mapping
from time import perf_counter
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from cosim.contracts.base import Gate
from cosim.contracts.day_ahead import DAY_AHEAD
from cosim.contracts.orders import OrderBook
from cosim.control import answers, builtin, loading
from cosim.control.base import Controller
from cosim.control.memory import pack, unpack
from cosim.control.observation import Observation, Outlook
from cosim.control.past import Past
from cosim.core.keys import CONTROL, CONTROLLER, Key, parse_key
from cosim.data.base import Array
from cosim.devices.base import Store
from cosim.devices.flexible import FlexibleVehicles
from cosim.devices.plant import Plant
from cosim.devices.stays import Fleet, Stays, hours_at, vehicle_of
from cosim.errors import InputError, Names, RunError, Stopped, describe
from cosim.forecast.uncertainty import Uncertainty
from cosim.scenario.controller import ControllerSettings

from .base import Simulator, Values
from .market import PRICE_COLUMNS
from .standalone.aggregator import PublicAggregator

T = TypeVar("T")
_ALWAYS_COUNTED = ("solves", "fallbacks", "node_limits", "steps_on_rules")
CLIPPED_COUNT = Key(CONTROL, "bids_clipped")
LOST_COUNT = Key(CONTROL, "steps_with_lost_measurements")


def _frozen(series: Values) -> dict[str, Array]:
    """Copies of equally long series, as arrays over bytes: nothing can make them writable, or reach their origin."""
    block = np.array(list(series.values()), dtype=float)
    return dict(zip(series, np.frombuffer(block.tobytes()).reshape(block.shape), strict=True))


def _present_orders(outlook: Outlook) -> Values:
    """The orders that stand for the outlook's first step, by contract and name."""
    standing = {DAY_AHEAD: outlook.positions} | {name: orders.values for name, orders in outlook.orders.items()}
    present = {}
    for contract, orders in standing.items():
        present[contract] = {name: float(values[0]) for name, values in orders.items()}
    return present


def _unchecked(answer: Any) -> Any:
    return answer


class Aggregator(Simulator):
    """Runs the controller.

    Its memory holds the orders that are not yet delivered, the last measurements of devices, and the controller.
    """

    reads = ("outlook", "gates")
    recalls = ("state", "flows", "plugged")
    writes = ("setpoints", "orders", "record")
    derives = ("bid",)
    standalone = PublicAggregator

    def prepare(self) -> None:
        settings = ControllerSettings(**self.data["settings"])
        self.label = loading.label(settings.name)
        self.controller_seconds = 0.0
        if "controller" not in self.data:  # an object cannot travel to another process
            create = builtin.create if settings.name in builtin.NAMES else loading.create
            self.data["controller"] = create(settings)
        self.controller: Controller = self.data["controller"]
        self.errors = MappingProxyType({key: each and Uncertainty(**each) for key, each in self.data["errors"].items()})
        self.revised_plants = list(self.data["revised_plants"])
        self.past = Past.empty([], 0)
        self._courses: list[Values] = []
        self.setpoint_keys = {*self.plant.setpoints, *self.plant.contract_setpoints}
        self.stores = self.plant.of(Store)
        if self.memory:
            self._restore()
        else:
            self.memory = {"orders": {}, "held": {}}
        self.limits = {name: contract.order_limits(self.plant) for name, contract in self.plant.contracts.items()}
        self.books = {
            name: OrderBook(contract.gates(self.clock), self.limits[name], self.memory["orders"].get(name))
            for name, contract in self.plant.contracts.items()
            if self.limits[name]
        }

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        """Orders for this very step come before its setpoints, and orders for later steps after them."""
        self._revise_plant(step)
        self._remember(inputs["outlook"]["past"])
        measurements = self._measurements(step, inputs)
        due = [(name, self.books[name].gates[number], outlook) for name, number, outlook in inputs["gates"]["due"]]
        clipped = 0
        for name, gate, outlook in due:
            if gate.delivery.start == step:
                clipped += self._take_orders(name, gate, outlook, measurements)
        outlook = self._outlook(step, inputs["outlook"])
        observation = self._observation(step, outlook, outlook.midnights[0], inputs["outlook"], **measurements)
        setpoints = self._ask("act", observation, check=self._checked_setpoints)
        record = self._planned_levels(observation)
        for name, gate, issued in due:
            if gate.delivery.start > step:
                clipped += self._take_orders(name, gate, issued, measurements)

        record[CLIPPED_COUNT] = clipped
        if self.data["lost"]:
            record[LOST_COUNT] = int(bool(observation.lost_measurements))
        self._next_step = step + 1
        self._positions = outlook.positions
        return {"setpoints": setpoints, "orders": _present_orders(outlook), "record": record | self._counts()}

    def derive(self, step: int, outputs: dict[str, Values]) -> dict[str, Values]:
        """In a day's first step, each account's position in every market period of that day."""
        start, end = self.clock.day(step)
        if step != start:
            return {"bid": {}}
        period_starts = slice(0, end - start, self.plant.period_steps)
        return {"bid": {account: kw[period_starts].tolist() for account, kw in self._positions.items()}}

    def save(self) -> Values:
        self.memory["orders"] = {name: book.pending(self._next_step) for name, book in self.books.items()}
        saved: Any = self._ask("save")
        try:
            return {**self.memory, "controller": pack(saved)}
        except (TypeError, RecursionError) as error:  # the run can still go on; only resuming it is ruled out
            return {**self.memory, "unsaved": str(error)}

    def day_rows(self) -> dict[str, Values]:
        courses, self._courses = self._courses, []
        if not courses:
            return {}
        return {"plans": {column: [course[column] for course in courses] for column in courses[0]}}

    def busy(self, name: str) -> dict[str, float]:
        return {name: self.seconds - self.controller_seconds, "controller": self.controller_seconds}

    def _restore(self) -> None:
        if "unsaved" in self.memory:
            raise InputError(
                f"cannot resume, because {self.label} could not be saved: {self.memory['unsaved']}; "
                "give it `save` and `restore` methods, and start a new run"
            )
        if "orders" not in self.memory:  # 0.1.0 saved only the next day's bid
            next_bid = self.memory.pop("next_bid")
            self.memory["orders"] = {DAY_AHEAD: {str(self.first_step): next_bid} if next_bid else {}}
        self._ask("restore", unpack(self.memory.pop("controller")))

    def _revise_plant(self, step: int) -> None:
        """Take up the default prices that follow from what is known by now."""
        while self.revised_plants and self.revised_plants[0][0] <= step:
            _, data = self.revised_plants.pop(0)
            self.plant = Plant.from_data(data)

    def _remember(self, news: Values | None) -> None:
        """Add the steps that have ended. The forecaster's first news hold all that came before, so none is saved."""
        if not news:
            return
        if "keys" in news:
            self.past = Past.empty(news["keys"], news["most_steps"])
        day_steps = round(24 / self.clock.hours)
        self.past = self.past.followed_by(np.array(news["steps"], dtype=float), day_steps)

    def _measurements(self, step: int, inputs: dict[str, Values]) -> Values:
        """The measured part of an observation. While a device's measurements are lost, the last ones stand."""
        state, flows, held = inputs["state"], inputs["flows"], self.memory["held"]
        plugged = inputs.get("plugged", {})
        lost = frozenset(name for name, is_lost in self.data["lost"].items() if is_lost[step])
        next_step = min(step + 1, self.clock.steps - 1)
        for name, is_lost in self.data["lost"].items():
            if name in lost and name in held:
                state.update(held[name]["state"])
                flows[name] = held[name]["flows"]
                if name in plugged:
                    plugged[name] = held[name]["plugged"]
            elif is_lost[next_step]:
                own_state = {key: value for key, value in state.items() if parse_key(key).owner == name}
                held[name] = {"state": own_state, "flows": flows.get(name, {})}
        fleets = self._fleets(step, plugged, inputs["outlook"].get("visits", {}))
        for name in fleets.keys() & held.keys():
            if self.data["lost"][name][next_step]:  # those that are announced for this step are taken to have come
                known = fleets[name].known
                held[name]["plugged"] = (
                    known[known.arrival_h <= hours_at(step + 1, self.clock.hours)].as_data().tolist()
                )
        return {
            "state": MappingProxyType(Names(state)),
            "measured": MappingProxyType(Names({name: MappingProxyType(values) for name, values in flows.items()})),
            "lost_measurements": lost,
            "fleets": MappingProxyType(fleets),
        }

    def _fleets(self, step: int, plugged: Values, visits: Values) -> dict[str, Fleet]:
        """The flexible vehicles that are `plugged` in, with what the forecaster tells of further `visits`."""
        fleets = {}
        for name, rows in plugged.items():
            now_h = float(hours_at(step, self.clock.hours))
            told = visits.get(name, {"usual": ()})
            known = Stays.joined([Stays.from_data(rows), Stays.from_data(told.get("announced", ()))])
            usual = Stays.from_data(told["usual"]) if "usual" in told else None
            fleets[name] = Fleet(now_h, known[known.departure_h > now_h], usual)
        return fleets

    def _checked_setpoints(self, answer: Any) -> dict[str, float]:
        """A flexible vehicle's key is valid whether or not it is there. The local controller counts one that is not."""
        keys = self.setpoint_keys
        if (fleets := self.plant.of(FlexibleVehicles)) and isinstance(answer, Mapping):
            vehicles = {key: vehicle_of(key) for key in answer if isinstance(key, str)}
            keys = keys | {key for key, vehicle in vehicles.items() if vehicle and vehicle[0] in fleets}
        return answers.numbers(answer, keys, "setpoint")

    def _outlook(self, first: int, issued: Values, bidding: bool = False) -> Outlook:
        """What the forecaster `issued` for the steps from `first` on, with the orders that stand for them."""
        steps = range(first, first + len(issued["prices"]["buy"]))
        orders = {name: book.over(steps) for name, book in self.books.items()}
        positions = orders.pop(DAY_AHEAD).values
        days = slice(self.clock.day_of(first) + 1, self.clock.day_of(steps.stop) + 1)
        return Outlook(
            forecasts=_frozen(issued["series"]),
            prices=_frozen(issued["prices"]),
            positions={} if bidding else positions,
            orders=orders,
            usual_limits=issued["usual"],
            guessed_from={key: max(step - first, 0) for key, step in issued["guessed_from"].items()},
            midnights=tuple(midnight - first for midnight in self.clock.day_starts[days]),
            ends_with_run=steps.stop == self.clock.steps,
        )

    def _observation(self, first: int, outlook: Outlook, steps: int, issued: Values, **rest: Any) -> Observation:
        """With arrays of so many `steps` from the `first`. The `rest` are further fields of `Observation`."""
        return Observation(
            time=self.clock.local(first),
            step=first,
            step_hours=self.clock.hours,
            plant=self.plant,
            missing_forecasts=frozenset(issued["missing"]),
            errors=self.errors,
            days_left=self.clock.days - self.clock.day_of(first) - 1,
            _past=self.past,
            **outlook.first(steps),
            **rest,
        )

    def _take_orders(self, name: str, gate: Gate, issued: Values, measurements: Values) -> int:
        """Ask the controller at a contract's gate, and enter its answer. Returns how many values had to be clipped."""
        first = gate.delivery.start
        limits = self.limits[name]
        periods = len(gate.edges) - 1
        outlook = self._outlook(first, issued, bidding=name == DAY_AHEAD)
        lead_steps = first - gate.step
        observation = self._observation(
            first, outlook, len(gate.delivery), issued, lead_steps=lead_steps, **measurements
        )
        if name == DAY_AHEAD:
            wanted = self._ask("bid", observation, check=lambda x: answers.positions(x, limits, periods))
            self._note_course(observation)
        else:
            wanted = self._ask("order", name, observation, check=lambda x: answers.orders(x, limits, periods))
        allowed = {key: np.clip(values, *limits[key]) for key, values in wanted.items()}
        self.books[name].place(gate, allowed)
        return sum(int((np.abs(allowed[key] - wanted[key]) > 0.01).sum()) for key in wanted)

    def _note_course(self, observation: Observation) -> None:
        """Keep what the plan behind a bid expects, hour by hour."""
        columns = {name: Key(name, f"level_{store.unit}") for name, store in self.stores.items()}
        columns["buy"] = PRICE_COLUMNS["buy"]
        courses = self._ask("planned_course", observation, check=lambda x: answers.courses(x, columns))
        hour_steps = round(1 / self.clock.hours)
        day = int(observation.time.timestamp())
        for name, values in courses.items():
            # A price holds from its step's start, and a level is reached at its step's end.
            first_step, first_hour = (0, 0) if name == "buy" else (hour_steps - 1, 1)
            hourly = values[first_step::hour_steps]
            times = day + 3600 * (first_hour + np.arange(len(hourly)))
            if len(hourly):
                self._courses.append(
                    {"day": day, "column": columns[name], "time": times.tolist(), "value": hourly.tolist()}
                )

    def _planned_levels(self, observation: Observation) -> Values:
        levels = self._ask("planned_levels", observation, check=lambda x: answers.numbers(x, self.stores, "store"))
        return {Key(name, f"planned_level_{self.stores[name].unit}"): level for name, level in levels.items()}

    def _counts(self) -> Values:
        """This step's counts. The controller's own names are kept apart, so that none can pass for a key figure."""
        try:
            counts = answers.numbers(self.controller.counts, None, "count")
        except ValueError as error:
            raise RunError(f"{self.label}.counts holds {error}") from None
        self.controller.counts.clear()
        record: dict[str, float] = {Key(CONTROL, name): counts.pop(name, 0) for name in _ALWAYS_COUNTED}
        return record | {Key(CONTROLLER, name): value for name, value in counts.items()}

    def _ask(self, method: str, *arguments: Any, check: Callable[[Any], T] = _unchecked) -> T:
        """Call a method of the controller. `check` raises `ValueError` for an answer that cannot be used."""
        began = perf_counter()
        try:
            answer = getattr(self.controller, method)(*arguments)
        except Stopped:
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"{self.label}.{method} raised {describe(error)}") from error
        self.controller_seconds += perf_counter() - began
        try:
            return check(answer)
        except ValueError as error:
            raise RunError(f"{self.label}.{method} returned {error}") from None
