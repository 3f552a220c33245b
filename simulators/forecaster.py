"""Asks the sources what is known: in every step, and once more for each gate that is due."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cosim.contracts.base import Gate
from cosim.contracts.day_ahead import DAY_AHEAD
from cosim.contracts.market import all_prices
from cosim.core.keys import CONTROL, MARKET, Key
from cosim.data.base import Array
from cosim.forecast.chronicle import Chronicle
from cosim.forecast.climate import Timeline
from cosim.forecast.knowledge import Knowledge
from cosim.forecast.sources import Calendar, Interrupted, Known, Source

from .base import Simulator, Values

PRICE_FORECAST = Key(MARKET, "day_ahead_forecast_per_mwh")
MISSING_COUNT = Key(CONTROL, "steps_with_missing_forecasts")


class Forecaster(Simulator):
    """Tells the aggregator what is known of the steps ahead. It needs no memory, since no source does."""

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
        self.timeline = Timeline(self.clock)
        series = {key: Knowledge.from_data(each) for key, each in self.data["sources"].items()}
        prices = {name: Knowledge.from_data(each) for name, each in self.data["prices"].items()}
        self.sources = {key: self._source(key, known) for key, known in series.items()}
        self.prices = {name: known.source(self.timeline, self.calendar) for name, known in prices.items()}
        self.usual_limits = {key: known.usual for key, known in series.items() if known.usual is not None}
        self.columns = {key: known.column for key, known in series.items() if known.column}
        self._bid_on: dict[str, Array] = {}
        """By column, today's day-ahead forecast."""
        self._most_past_steps = round(self.data["lookback_days"] * 24 / self.clock.hours)
        self._chronicles = {}
        for key, known in series.items():
            if key not in self.usual_limits:  # whose key would give away a surprise
                self._chronicles[key] = Chronicle(known, self.sources[key], self.data["lost"].get(key))
        self._price_chronicles = {name: Chronicle(known, self.prices[name]) for name, known in prices.items()}
        self._last_outlook: Values = {}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        outlook = self._outlook(step, self._reach(step), revised=True)
        outlook["past"] = self._news(step) if self._most_past_steps else None
        self._last_outlook = outlook
        due = []
        for name, number in self.gates.get(step, ()):
            due.append((name, number, self._for_gate(self.gates_of[name][number])))
        record = self._forecast_columns(step)
        if self.data["missing"]:
            stale = outlook["missing"] or any(for_gate["missing"] for _, _, for_gate in due)
            record[MISSING_COUNT] = int(bool(stale))
        return {"outlook": outlook, "gates": {"due": due}, "record": record}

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

    def _source(self, key: str, known: Knowledge) -> Source:
        source = known.source(self.timeline, self.calendar)
        if key in self.data["missing"]:
            return Interrupted(source, self.calendar, self.data["missing"][key])
        return source

    def _reach(self, first: int, last: int | None = None) -> range:
        """From the `first` step to as many days beyond that of the `last` as the controller looks ahead."""
        day_starts = self.clock.day_starts
        last_day = self.clock.day_of(last or first) + self.data["lookahead_days"]
        return range(first, day_starts[min(last_day + 1, len(day_starts) - 1)])

    def _for_gate(self, gate: Gate) -> Values:
        """Orders for a day that is yet to begin are placed on its forecast as issued, and others on the revised one."""
        steps = self._reach(gate.delivery.start, gate.delivery.stop - 1)
        return self._outlook(gate.step, steps, revised=steps.start not in self.clock.day_starts)

    def _outlook(self, now: int, steps: range, revised: bool) -> Values:
        """As plain data. A limit that is not in force is left out, or its mere key would give away a surprise."""

        def ask(sources: Mapping[str, Source]) -> dict[str, Known]:
            if revised:
                return {key: source.as_revised(now, steps) for key, source in sources.items()}
            return {key: source.as_issued(now, steps) for key, source in sources.items()}

        known, known_prices = ask(self.sources), ask(self.prices)
        series = {}
        for key, each in known.items():
            if key not in self.usual_limits or each.values.min() < self.usual_limits[key]:
                series[key] = each.values
        prices = self._four_prices(known_prices)
        guessed = {key: each.guessed_from for key, each in known.items()}
        guessed |= {name: known_prices.get(name, known_prices["buy"]).guessed_from for name in prices}
        return {
            "series": self._for_link(series),
            "prices": self._for_link(prices),
            "usual": {key: value for key, value in self.usual_limits.items() if key in series},
            "guessed_from": {key: step for key, step in guessed.items() if step < steps.stop},
            "missing": [key for key, each in known.items() if each.stale],
        }

    def _four_prices(self, known: Mapping[str, Known]) -> dict[str, Array]:
        given = {name: each.values for name, each in known.items()}
        if self.plant.trade_spread and "sell" in given:  # which rules out selling above the buying price
            given["sell"] = np.minimum(given["sell"], given["buy"])
        return all_prices(given, self.data["factors"])

    def _for_link(self, series: dict[str, Array]) -> Values:
        if self.data["as_lists"]:
            return {key: values.tolist() for key, values in series.items()}
        return series

    def _news(self, step: int) -> Values:
        """The step that has just ended. At the start of a run, or of its rest, all that came before."""

        def last_step(chronicles: Mapping[str, Chronicle], told: Values) -> dict[str, Array]:
            return {key: np.array([each.of_step(step - 1, told[key][0])]).T for key, each in chronicles.items()}

        if step > self.first_step:
            series = last_step(self._chronicles, self._last_outlook["series"])
            prices = last_step(self._price_chronicles, self._last_outlook["prices"])
            return self._with_prices(series, prices)
        before_run = max(
            len(each.known.past) for each in (*self._chronicles.values(), *self._price_chronicles.values())
        )
        count = min(max(before_run + step, 1), self._most_past_steps)
        series = {key: each.before(step, count) for key, each in self._chronicles.items()}
        prices = {name: each.before(step, count) for name, each in self._price_chronicles.items()}
        keys = [*series, *all_prices(prices, self.data["factors"])]
        return self._with_prices(series, prices) | {"keys": keys, "most_steps": self._most_past_steps}

    def _with_prices(self, series: dict[str, Array], prices: dict[str, Array]) -> Values:
        """Both in one array: by what happened or was expected, then by key, then by step."""
        rows = [*series.values(), *all_prices(prices, self.data["factors"]).values()]
        return self._for_link({"steps": np.stack(rows, axis=1)})

    def _forecast_columns(self, step: int) -> Values:
        """This step's values as they were known when its bid was due."""
        day = self.calendar.covering(step)
        steps = self.calendar.steps_of(day)
        if step == steps.start:
            sources = {column: self.sources[key] for key, column in self.columns.items()}
            if self.data["record_price"]:
                sources[PRICE_FORECAST] = self.prices["buy"]
            due = self.calendar.release_steps[day]
            self._bid_on = {column: source.as_issued(due, steps).values for column, source in sources.items()}
        return {column: values.item(step - steps.start) for column, values in self._bid_on.items()}


def _array(values: Array | list[float]) -> Array:
    return np.asarray(values, dtype=float)
