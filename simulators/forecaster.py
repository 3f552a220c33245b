"""Asks the sources what is known: in every step, and once more for each gate that is due."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cosim.contracts.base import Gate
from cosim.contracts.day_ahead import DAY_AHEAD
from cosim.contracts.market import all_prices, price_key
from cosim.core.keys import CONTROL, MARKET, Key
from cosim.data.base import Array
from cosim.devices.stays import hours_at
from cosim.forecast.chronicle import Chronicle
from cosim.forecast.climate import Timeline
from cosim.forecast.knowledge import Knowledge
from cosim.forecast.skill import Scorecard
from cosim.forecast.sources import Calendar, Interrupted, Known, Source
from cosim.forecast.visits import VisitRecord

from .base import Simulator, Values
from .own_forecasters import OwnForecasters

PRICE_FORECAST = Key(MARKET, "day_ahead_forecast_per_mwh")
MISSING_COUNT = Key(CONTROL, "steps_with_missing_forecasts")


class Forecaster(Simulator):
    """Tells the aggregator what is known of the steps ahead. Its memory holds the users' own forecasters."""

    writes = ("outlook", "gates", "record")
    derives = ("forecasts", "prices", "day_ahead")

    def prepare(self) -> None:
        self.gates: dict[int, list[tuple[str, int]]] = defaultdict(list)
        """By step: the contract, and the number of its gate."""
        self.gates_of = {name: contract.gates(self.clock) for name, contract in self.plant.contracts.items()}
        for name, gates in self.gates_of.items():
            for number, gate in enumerate(gates):
                self.gates[gate.step].append((name, number))
        self.calendar = Calendar(self.clock.day_starts, [gate.step for gate in self.gates_of[DAY_AHEAD]])
        self._make_sources()
        self.visits = {name: VisitRecord.from_data(each) for name, each in self.data.get("visits", {}).items()}
        self._most_past_steps = round(self.data["lookback_days"] * 24 / self.clock.hours)
        self._last_told: dict[str, Known] = {}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        gates = [(name, number, self.gates_of[name][number]) for name, number in self.gates.get(step, ())]
        steps = self._reach(step)
        furthest = max([steps.stop, *(self._reach_of(gate).stop for _, _, gate in gates)])
        record: Values = {Key(CONTROL, name): count for name, count in self.own.predict(step, furthest).items()}

        told = {key: source.as_revised(step, steps) for key, source in self.sources.items()}
        outlook = self._outlook(told, steps) | {"past": self._news(step) if self._most_past_steps else None}
        outlook["visits"] = {name: self._visits(each, step, furthest) for name, each in self.visits.items()}
        due = [(name, number, self._for_gate(gate)) for name, number, gate in gates]
        self._last_told = told

        day_ahead = {key: self._chronicles[key].day_ahead(step) for key in {*self.columns, *self.scorecard.keys}}
        record |= {column: day_ahead[key] for key, column in self.columns.items()}
        if self.scorecard.keys and self.clock.local(step).minute == 0:
            self.scorecard.add(step, {key: each.values for key, each in told.items()}, day_ahead)
        if self.data["missing"]:
            stale = outlook["missing"] or any(for_gate["missing"] for _, _, for_gate in due)
            record[MISSING_COUNT] = int(bool(stale))
        return {"outlook": outlook, "gates": {"due": due}, "record": record}

    def save(self) -> Values:
        return self.own.save(self._last_step + 1)

    def day_rows(self) -> dict[str, Values]:
        return {"forecast_errors": self.scorecard.take_rows()} if self.scorecard.keys else {}

    def derive(self, step: int, outputs: dict[str, Values]) -> dict[str, Values]:
        """The outlook as far as midnight, and the forecast of a day that is bid for in this step."""
        issues = {}
        for name, number, for_gate in outputs["gates"]["due"]:
            if name == DAY_AHEAD:
                start = self.gates_of[name][number].delivery.start
                issues["today" if start == step else "tomorrow"] = {"step": start} | self._to_midnight(start, for_gate)
        today = self._to_midnight(step, outputs["outlook"])
        prices = today.pop("prices")
        return {"forecasts": today, "prices": prices, "day_ahead": issues}

    def _to_midnight(self, first: int, outlook: Values) -> Values:
        """The part of an outlook that lies in the day of its `first` step, as lists."""
        _, midnight = self.clock.day(first)
        cut = {"missing": outlook["missing"]}
        for part in ("series", "prices"):
            cut[part] = {key: _array(values)[: midnight - first].tolist() for key, values in outlook[part].items()}
        return cut

    def _make_sources(self) -> None:
        """Of every series and of the market's own prices, with what is kept of their past and their errors."""
        self.price_keys = {name: price_key(name) for name in self.data["prices"]}
        described = self.data["sources"] | {self.price_keys[name]: each for name, each in self.data["prices"].items()}
        series = {key: Knowledge.from_data(each) for key, each in described.items()}
        self.own = OwnForecasters(series, self.clock, self.calendar, self.memory)
        timeline = Timeline(self.clock)
        self.sources: dict[str, Source] = {}
        for key, known in sorted(series.items(), key=lambda item: item[1].follows_day_ahead):
            predicted = self.sources[self.price_keys["buy"]] if known.follows_day_ahead else self.own.sources.get(key)
            self.sources[key] = known.source(timeline, self.calendar, predicted)
            if key in self.data["missing"]:
                self.sources[key] = Interrupted(self.sources[key], self.calendar, self.data["missing"][key])

        # Limits have no past and no errors, since their keys would give away surprises.
        self.usual_limits = {key: known.usual for key, known in series.items() if known.usual is not None}
        series = {key: known for key, known in series.items() if known.usual is None}
        self._chronicles = {
            key: Chronicle(known, self.sources[key], self.calendar, self.data["lost"].get(key))
            for key, known in series.items()
        }
        scored = {key: known.truth for key, known in series.items() if not known.certain or known.expected is not None}
        self.scorecard = Scorecard(scored, self.clock.hours, 24 * self.data["lookahead_days"])
        self.columns = {key: known.column for key, known in series.items() if known.column}
        if self.data["record_price"]:
            self.columns[self.price_keys["buy"]] = PRICE_FORECAST

    def _reach(self, first: int, last: int | None = None) -> range:
        """From the `first` step to as many days beyond that of the `last` as the controller looks ahead."""
        day_starts = self.clock.day_starts
        last_day = self.clock.day_of(last or first) + self.data["lookahead_days"]
        return range(first, day_starts[min(last_day + 1, len(day_starts) - 1)])

    def _reach_of(self, gate: Gate) -> range:
        return self._reach(gate.delivery.start, gate.delivery.stop - 1)

    def _for_gate(self, gate: Gate) -> Values:
        """Orders for a day that is yet to begin are placed on its forecast as issued, and others on the revised one."""
        steps = self._reach_of(gate)
        if steps.start in self.clock.day_starts:
            told = {key: source.as_issued(gate.step, steps) for key, source in self.sources.items()}
        else:
            told = {key: source.as_revised(gate.step, steps) for key, source in self.sources.items()}
        return self._outlook(told, steps)

    def _outlook(self, told: Mapping[str, Known], steps: range) -> Values:
        """As plain data. A limit that is not in force is left out, or its mere key would give away a surprise."""
        series = {}
        for key in self.data["sources"]:
            if key not in self.usual_limits or told[key].values.min() < self.usual_limits[key]:
                series[key] = told[key].values
        given = {name: told[key].values for name, key in self.price_keys.items()}
        if self.plant.trade_spread and "sell" in given:  # which rules out selling above the buying price
            given["sell"] = np.minimum(given["sell"], given["buy"])
        prices = all_prices(given, self.data["factors"])
        guessed = {key: told[key].guessed_from for key in series}
        guessed |= {name: told[self.price_keys.get(name, self.price_keys["buy"])].guessed_from for name in prices}
        return {
            "series": self._for_link(series),
            "prices": self._for_link(prices),
            "usual": {key: value for key, value in self.usual_limits.items() if key in series},
            "guessed_from": {key: step for key, step in guessed.items() if step < steps.stop},
            "missing": [key for key, each in told.items() if each.stale],
        }

    def _visits(self, record: VisitRecord, now: int, until: int) -> Values:
        return self._for_link(record.told(hours_at(now, self.clock.hours), hours_at(until, self.clock.hours)))

    def _for_link(self, series: dict[str, Array]) -> Values:
        if self.data["as_lists"]:
            return {key: values.tolist() for key, values in series.items()}
        return series

    def _news(self, step: int) -> Values:
        """The step that has just ended. At the start of a run, or of its rest, all that came before."""
        chronicles = self._chronicles
        if step > self.first_step:
            latest = {key: np.nan if told.stale else told.values[0] for key, told in self._last_told.items()}
            rows = {key: each.of_step(step - 1, latest[key]) for key, each in chronicles.items()}
        else:
            before_run = max(len(each.known.past) for each in chronicles.values())
            count = min(max(before_run + step, 1), self._most_past_steps)
            day_steps = round(24 / self.clock.hours)
            rows = {key: each.before(step, count, day_steps) for key, each in chronicles.items()}
        rows |= all_prices({name: rows.pop(key) for name, key in self.price_keys.items()}, self.data["factors"])
        news = self._for_link({"steps": np.array(list(rows.values())).swapaxes(0, 1)})
        if step > self.first_step:
            return news
        return news | {"keys": list(rows), "most_steps": self._most_past_steps}


def _array(values: Array | list[float]) -> Array:
    return np.asarray(values, dtype=float)
