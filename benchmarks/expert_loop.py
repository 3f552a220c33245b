"""The loop that an expert would write for `three-sites` alone, straight on HiGHS. It shares no code with cosim.

One model of the day is built once. Each hour its bounds and prices are changed, the hours that are over are fixed at
what was done, and it is solved from the last solution, with whole on/off choices for the next two hours only.
"""

import time
from collections import defaultdict
from typing import Any

import highspy
import numpy as np

HOURS, WHOLE_HOURS = 24, 2
OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 1e-3,
    # With so few choices, these cost more than they find.
    "presolve": "off",
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
SERIES = {"pv": "available_kw", "load": "demand_kw", "hydrogen_load": "demand_kg_per_h"}
Series = dict[str, list[float]]


class Day:
    """The model. `columns` has the variables of each hour by name, and `switches` names the binary ones."""

    def __init__(self, case: dict[str, Any]) -> None:
        self.market = case["market"]
        self.highs = highspy.Highs()
        for option, value in OPTIONS.items():
            self.highs.setOptionValue(option, value)
        self.columns: dict[str, list[Any]] = {}
        self.switches: list[str] = []
        self.customers: list[str] = []
        self.values = np.zeros(0)

        most_kw = self.market["connection_kw"]
        metered = self._add("metered", -most_kw, most_kw)
        take, give = self._add("take", 0, 2 * most_kw), self._add("give", 0, 2 * most_kw)
        position = self._add("position", 0, 0)
        site_kw = [self._add_site(site, spec["devices"]) for site, spec in case["sites"].items()]
        for t in range(HOURS):
            self.highs.addConstr(metered[t] == sum(sum(kw[t]) for kw in site_kw))
            self.highs.addConstr(metered[t] == position[t] + take[t] - give[t])

    def _add(self, name: str, low: float, high: float, cost: float = 0) -> list[Any]:
        self.columns[name] = [self.highs.addVariable(low, high, cost) for _ in range(HOURS)]
        return self.columns[name]

    def _add_site(self, site: str, devices: dict[str, Any]) -> dict[int, list[Any]]:
        """Returns the terms of its power in each hour."""
        power, hydrogen, running = defaultdict(list), defaultdict(list), defaultdict(list)
        for own_name, device in devices.items():
            name, kind = f"{site}.{own_name}", device["type"]
            if kind == "pv":
                for t, kw in enumerate(self._add(name, 0, 0)):
                    power[t].append(-kw)
            elif kind in SERIES:
                balance, price = (power, "unserved_per_kwh") if kind == "load" else (hydrogen, "unserved_per_kg")
                self.customers.append(name)
                unserved = self._add(name, 0, 0, self.market[price])
                for t, demand in enumerate(self._add(f"{name}.demand", 0, 0)):
                    balance[t].append(demand - unserved[t])
            elif kind == "hydrogen_tank":
                for t, inflow in enumerate(self._add_tank(name, device)):
                    hydrogen[t].append(inflow)
            else:
                sign, kg_per_kwh = (
                    (1, device["kg_per_kwh"]) if kind == "electrolyser" else (-1, 1 / device["kwh_per_kg"])
                )
                for t, (kw, on) in enumerate(zip(*self._add_machine(name, device), strict=True)):
                    power[t].append(sign * kw)
                    hydrogen[t].append(-sign * kg_per_kwh * kw)
                    running[t].append(on)
        for t in range(HOURS):
            self.highs.addConstr(sum(hydrogen[t]) == 0)
            self.highs.addConstr(sum(running[t]) <= 1)
        return power

    def _add_tank(self, name: str, tank: dict[str, Any]) -> list[Any]:
        """Returns its inflow in each hour."""
        level = self._add(name, tank["min_kg"], tank["max_kg"])
        shortfall = self.highs.addVariable(0, tank["max_kg"], tank["end_shortfall_per_kg"])
        self.highs.addConstr(level[-1] + shortfall >= tank["initial_kg"])
        return [after - before for before, after in zip([tank["initial_kg"], *level[:-1]], level, strict=True)]

    def _add_machine(self, name: str, machine: dict[str, Any]) -> tuple[list[Any], list[Any]]:
        """Returns its load and whether it is on, in each hour."""
        kw = self._add(name, 0, machine["max_kw"])
        on = self._add(f"{name}.on", 0, 1, machine["running_cost_per_h"])
        switched = self._add(f"{name}.switched", 0, 1, machine["switch_cost"])
        self.switches.append(f"{name}.on")
        for t, was_on in enumerate([0, *on[:-1]]):
            self.highs.addConstr(kw[t] <= machine["max_kw"] * on[t])
            self.highs.addConstr(kw[t] >= machine["min_kw"] * on[t])
            self.highs.addConstr(switched[t] >= on[t] - was_on)
            self.highs.addConstr(switched[t] >= was_on - on[t])
        return kw, on

    def indices(self, name: str, hours: slice = slice(None)) -> np.ndarray:
        return np.array([column.index for column in self.columns[name][hours]], dtype=np.int32)

    def bound(self, columns: np.ndarray, low: Any, high: Any) -> None:
        low, high = (np.broadcast_to(np.asarray(each, dtype=float), columns.shape).copy() for each in (low, high))
        self.highs.changeColsBounds(len(columns), columns, low, high)

    def solve(self, hour: int, series: Series, take: str, give: str, whole_hours: int = WHOLE_HOURS) -> float:
        """From this hour on, with the prices that `take` and `give` name. Returns the cost of the whole day."""
        ahead = slice(hour, None)
        for name in self.columns.keys() & series.keys():
            self.bound(self.indices(name, ahead), 0, series[name])
        for name in self.customers:
            self.bound(self.indices(f"{name}.demand", ahead), series[name], series[name])
        for name, per_mwh in (("take", np.array(series[take])), ("give", -np.array(series[give]))):
            self.highs.changeColsCost(HOURS - hour, self.indices(name, ahead), per_mwh / 1e3)
        whole = np.concatenate([self.indices(name, slice(hour, hour + whole_hours)) for name in self.switches])
        self.highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        if len(self.values):  # HiGHS completes a start from its whole choices
            self.highs.setSolution(len(whole), whole, self.values[whole].round())
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"the expert's loop ended with {self.highs.getModelStatus()} at hour {hour}")
        self.values = np.array(self.highs.getSolution().col_value)
        return float(self.highs.getObjectiveValue())

    def keep(self, hour: int) -> None:
        """Fix an hour at what has been done in it."""
        columns = np.array([by_hour[hour].index for by_hour in self.columns.values()], dtype=np.int32)
        self.bound(columns, self.values[columns], self.values[columns])


def optimum(task: dict[str, Any]) -> float:
    """With perfect foresight and every choice whole."""
    truth = {}
    for site, spec in task["case"]["sites"].items():
        with_series = {name: device for name, device in spec["devices"].items() if device["type"] in SERIES}
        truth |= {f"{site}.{name}": device[SERIES[device["type"]]]["values"] for name, device in with_series.items()}
    day = Day(task["case"])
    day.highs.setOptionValue("mip_rel_gap", 1e-6)
    return day.solve(0, task["day_ahead"] | truth, "buy", "sell", whole_hours=HOURS)


def run_days(tasks: list[dict[str, Any]]) -> list[dict[str, float]]:
    """For each day, its seconds and its cost. Forecasts are exact for the present hour, so plans come true."""
    answers = []
    for task in tasks:
        day, forecast = Day(task["case"]), task["day_ahead"]
        began = time.perf_counter()  # a longer run would keep its model, so building that is not timed
        day.solve(0, forecast, "buy", "sell")
        bought_kw, sold_kw = (day.values[day.indices(name)] for name in ("take", "give"))
        day_ahead_cost = float(bought_kw @ forecast["buy"] - sold_kw @ forecast["sell"]) / 1e3
        day.bound(day.indices("position"), bought_kw - sold_kw, bought_kw - sold_kw)
        cost = 0.0
        for hour, series in enumerate(task["hourly"]):
            cost = day.solve(hour, series, "shortfall", "surplus")
            day.keep(hour)
        answers.append({"seconds": time.perf_counter() - began, "cost": day_ahead_cost + cost})
    return answers
