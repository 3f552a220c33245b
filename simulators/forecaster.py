"""Asks the sources what is known: in every step, and once more for each gate that is due."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cosim.contracts.base import Gate
from cosim.contracts.day_ahead import DAY_AHEAD
from cosim.core.keys import CONTROL, MARKET, Key
from cosim.data.base import Array
from cosim.forecast.sources import Calendar, Certain, Interrupted, Issued, Known, Limit, Revised, Source
from cosim.forecast.uncertainty import Uncertainty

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
        self.sources = {key: self._source(key, described) for key, described in self.data["sources"].items()}
        self.prices = {name: Issued(_array(values), self.calendar) for name, values in self.data["prices"].items()}
        self.columns = {key: each["column"] for key, each in self.data["sources"].items() if each["column"]}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        steps = self._reach(step)
        known = {key: source.as_revised(step, steps) for key, source in self.sources.items()}
        outlook = self._outlook(step, steps, known)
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

    def _source(self, key: str, described: Values) -> Source:
        truth, forecast = _array(described["truth"]), _array(described["day_ahead"])
        if key in self.data["limits"]:
            return Limit(forecast, truth)
        source: Certain | Issued
        if described["certain"]:
            source = Certain(forecast)
        elif described["errors"] and not np.array_equal(truth, forecast):
            source = Revised(forecast, self.calendar, truth, Uncertainty(**described["errors"]), self.clock.hours)
        else:
            source = Issued(forecast, self.calendar)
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
        if steps.start in self.clock.day_starts:
            known = {key: source.as_issued(gate.step, steps) for key, source in self.sources.items()}
        else:
            known = {key: source.as_revised(gate.step, steps) for key, source in self.sources.items()}
        return self._outlook(gate.step, steps, known)

    def _outlook(self, now: int, steps: range, known: Mapping[str, Known]) -> Values:
        """As plain data. A limit that is not in force is left out, or its mere key would give away a surprise."""
        usual = self.data["limits"]
        series = {}
        for key, each in known.items():
            if key not in usual or each.values.min() < usual[key]:
                series[key] = each.values
        prices = {name: source.as_issued(now, steps).values for name, source in self.prices.items()}
        guessed = {key: each.guessed_from for key, each in known.items() if each.guessed_from < steps.stop}
        return {
            "series": self._for_link(series),
            "prices": self._for_link(prices),
            "usual": {key: value for key, value in usual.items() if key in series},
            "guessed_from": guessed,
            "missing": [key for key, each in known.items() if each.stale],
        }

    def _for_link(self, series: dict[str, Array]) -> Values:
        if self.data["as_lists"]:
            return {key: values.tolist() for key, values in series.items()}
        return series

    def _forecast_columns(self, step: int) -> Values:
        """This step's values as they were issued."""
        steps = self._reach(step)
        record = {
            column: float(self.sources[key].as_issued(step, steps).values[0]) for key, column in self.columns.items()
        }
        if self.data["record_price"]:
            record[PRICE_FORECAST] = float(self.prices["buy"].values[step])
        return record


def _array(values: Array | list[float]) -> Array:
    return np.asarray(values, dtype=float)
