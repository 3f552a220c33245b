"""Issues intraday forecasts to midnight at every step, and day-ahead ones when it is time to bid."""

from datetime import datetime, time

import numpy as np

from cosim.data.base import Array
from cosim.devices.parked import ParkedVehicles
from cosim.devices.vehicles import Vehicles
from cosim.forecast.intraday import intraday
from cosim.forecast.uncertainty import Uncertainty

from .base import Simulator, Values


class Forecaster(Simulator):
    """It needs no memory: what a missing issue leaves the controller with follows from the step."""

    writes = ("forecasts", "prices", "day_ahead", "record")

    def prepare(self) -> None:
        sources = self.data["sources"]
        self.truth = {key: np.asarray(source["truth"], dtype=float) for key, source in sources.items()}
        self.ahead = {key: np.asarray(source["day_ahead"], dtype=float) for key, source in sources.items()}
        self.columns = {key: source["column"] for key, source in sources.items() if source["column"]}
        self.revised = {
            key: Uncertainty(**source["errors"])
            for key, source in sources.items()
            if source["errors"] and not np.array_equal(self.truth[key], self.ahead[key])
        }
        self.missing, self.limits = self.data["missing"], self.data["limits"]
        fleets = self.plant.of(ParkedVehicles)
        self.overnight = any(fleet.stays_overnight for fleet in fleets.values())
        # Prices are published a day at a time, and no one knows which vehicles will come.
        plannable = {*self.plant.devices, "grid.load_scale"} - self.plant.of(Vehicles).keys()
        self.known = plannable.intersection(self.data.get("without_error", ())) - self.missing.keys()
        self.known |= {f"{name}.hours_left" for name in fleets}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        day = self.clock.day_of(step)
        start, end = self.clock.day(step)
        issues = {}
        if step == start:
            self.today = self._day_ahead(day)
            self.gate = self._issued_at(day + 1) if end < self.clock.steps else end
            if self._issued_at(day) == step:
                issues["today"] = self.today
        if step == self.gate:
            issues["tomorrow"] = self._day_ahead(day + 1)
        at, ahead = step - start, self.today["series"]
        missing = [key for key, steps in self.missing.items() if steps[step]]
        series = {
            key: self._intraday(key, step, end) if key in self.revised else values[at:] for key, values in ahead.items()
        }
        series |= {key: self._last_issue(key, step, start, end) for key in self.missing}
        for key in self.limits:
            series.pop(key, None)
            series |= self._limit(key, step, end)
        record = {column: ahead[key][at] for key, column in self.columns.items() if key in ahead}
        if self.data["record_price"]:
            record["market.day_ahead_forecast_per_mwh"] = self.today["prices"]["buy"][at]
        if self.missing:
            stale = missing or any(issue["missing"] for issue in issues.values())
            record["control.steps_with_missing_forecasts"] = int(bool(stale))
        return {
            "forecasts": {"series": series, "missing": missing, "next_day": self._next_day(self.today, step)},
            "prices": {key: values[at:] for key, values in self.today["prices"].items()},
            "day_ahead": issues,
            "record": record,
        }

    def _issued_at(self, day: int) -> int:
        """The step in which a day is bid for."""
        start, gate = self.clock.day_starts[day], self.data["gate_closure"]
        if not gate or not day:
            return start
        eve = self.clock.local(start - 1).date()
        return min(self.clock.step_at(datetime.combine(eve, time.fromisoformat(gate))), start - 1)

    def _day_ahead(self, day: int) -> Values:
        start, end = self.clock.day_starts[day : day + 2]
        series: dict[str, Array] = {key: values[start:end] for key, values in self.ahead.items()}
        series = {key: values for key, values in series.items() if self._tells(key, values)}
        missing = []
        for key, steps in self.missing.items():
            # The first day's forecast came before the run, so there is always one to repeat.
            last = next(earlier for earlier in range(day, -1, -1) if not (earlier and steps[self._issued_at(earlier)]))
            if last < day:
                series[key] = np.resize(self.ahead[key][slice(*self.clock.day_starts[last : last + 2])], end - start)
                missing.append(key)
        issue = {
            "step": start,
            "series": {key: values.tolist() for key, values in series.items()},
            "missing": missing,
            "prices": {key: np.asarray(values[start:end]).tolist() for key, values in self.data["prices"].items()},
        }
        return issue | {"next_day": self._next_day(issue)}

    def _next_day(self, issue: Values, step: int | None = None) -> Values | None:
        """What may be assumed of the day after a day-ahead issue's, where vehicles stay into it.

        Args:
            issue: Its forecasts and prices stand in for those that are not known yet.
            step: The present step of the issue's day, if the surprises that are in force are to be counted.
        """
        _, start = self.clock.day(issue["step"])
        if not self.overnight or start == self.clock.steps:
            return None
        _, end = self.clock.day(start)

        def repeat(values: list[float]) -> list[float]:
            return list(np.resize(values, end - start).tolist())

        repeated = [key for key in issue["series"] if key not in self.known and key not in self.limits]
        series = {key: repeat(issue["series"][key]) for key in repeated}
        series |= {key: self.ahead[key][start:end].tolist() for key in sorted(self.known)}
        for key in self.limits:
            limit = self.ahead[key][start:end]
            if step is not None:
                limit = self._expected_limit(key, step, end)[start - step :]
            if self._tells(key, limit):
                series[key] = limit.tolist()
        prices = {key: repeat(values) for key, values in issue["prices"].items()}
        return {"series": series, "prices": prices, "repeated": repeated}

    def _intraday(self, key: str, step: int, end: int) -> list[float]:
        if key not in self.revised:
            return list(self.ahead[key][step:end].tolist())
        return list(intraday(self.truth[key], self.ahead[key], step, end, self.clock.hours, self.revised[key]).tolist())

    def _last_issue(self, key: str, step: int, start: int, end: int) -> list[float]:
        """What is left of today's last intraday forecast that arrived, or else of the day-ahead one."""
        issued = next((earlier for earlier in range(step, start - 1, -1) if not self.missing[key][earlier]), None)
        if issued is None:
            return list(self.today["series"][key][step - start :])
        return self._intraday(key, issued, end)[step - issued :]

    def _limit(self, key: str, step: int, end: int) -> Values:
        values = self._expected_limit(key, step, end)
        return {key: values.tolist()} if self._tells(key, values) else {}

    def _expected_limit(self, key: str, step: int, end: int) -> Array:
        """An event's limit. One that was not announced is seen a step late, and expected to last until it is over."""
        truth, announced = self.truth[key], self.ahead[key]
        values = announced[step:end]
        if step and truth[step - 1] < announced[step - 1] and truth[step] < announced[step]:
            values = np.minimum(values, max(truth[step - 1], truth[step]))
        return values

    def _tells(self, key: str, values: Array) -> bool:
        """A limit that is not in force is left out, or its mere key would give away a surprise."""
        return key not in self.limits or bool((values < self.limits[key]).any())
