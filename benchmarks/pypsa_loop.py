"""The usual way: PyPSA solves the day ahead, then re-solves to midnight every hour. Runs without cosim."""

import json
import logging
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pypsa

HOURS = 24
SERIES = {"pv": "available_kw", "load": "demand_kw", "hydrogen_load": "demand_kg_per_h"}


class Plant:
    """One network, in kW and kg/h, whose series are replaced before each solve."""

    def __init__(self, case: dict[str, Any]) -> None:
        self.market, self.net = case["market"], pypsa.Network(snapshots=range(HOURS))
        self.devices = {f"{s}.{n}": d for s, site in case["sites"].items() for n, d in site["devices"].items()}
        net, most, zeros = self.net, self.market["connection_kw"], np.zeros(HOURS)
        net.add("Bus", ["meter", "pool", *case["sites"]])
        net.add("Link", "connection", bus0="meter", bus1="pool", p_nom=most, p_min_pu=-1)
        net.add("Generator", "take", bus="meter", p_nom=2 * most, marginal_cost=zeros)
        net.add("Generator", "give", bus="meter", p_nom=2 * most, p_min_pu=-1, p_max_pu=0, marginal_cost=zeros)
        net.add("Load", "position", bus="meter", p_set=zeros)
        for name, device in self.devices.items():
            self._add(name, device, hydrogen=name.partition(".")[0])

    def _add(self, name: str, device: dict[str, Any], hydrogen: str) -> None:
        net, kind, zeros = self.net, device["type"], np.zeros(HOURS)
        if kind == "pv":
            net.add("Generator", name, bus="pool", p_nom=1, p_max_pu=zeros)
        elif kind in SERIES:
            bus, price = ("pool", "unserved_per_kwh") if kind == "load" else (hydrogen, "unserved_per_kg")
            net.add("Load", name, bus=bus, p_set=zeros)
            net.add("Generator", name, bus=bus, p_nom=1, p_max_pu=zeros, marginal_cost=self.market[price])
        elif kind == "hydrogen_tank":
            low = device["min_kg"] / device["max_kg"]
            net.add("Store", name, bus=hydrogen, e_nom=device["max_kg"], e_min_pu=low, e_initial=device["initial_kg"])
        else:
            if kind == "electrolyser":
                link = {"bus0": "pool", "bus1": hydrogen, "efficiency": device["kg_per_kwh"], "p_nom": device["max_kw"]}
            else:
                kwh = device["kwh_per_kg"]
                link = {"bus0": hydrogen, "bus1": "pool", "efficiency": kwh, "p_nom": device["max_kw"] / kwh}
            net.add(
                "Link",
                name,
                **link,
                committable=True,
                p_min_pu=device["min_kw"] / device["max_kw"],
                stand_by_cost=device["running_cost_per_h"],
                start_up_cost=device["switch_cost"],
                shut_down_cost=device["switch_cost"],
                up_time_before=0,
            )

    def named(self, kind: str) -> list[str]:
        return [name for name, device in self.devices.items() if device["type"] == kind]

    def solve(self, hour: int, series: dict[str, Any], take: str, give: str, gap: float = 1e-3) -> float:
        net = self.net
        for name, device in self.devices.items():
            if device["type"] in SERIES:
                net.generators_t.p_max_pu.loc[hour:, name] = series[name]
                if device["type"] != "pv":
                    net.loads_t.p_set.loc[hour:, name] = series[name]
        for name, price in (("take", take), ("give", give)):
            net.generators_t.marginal_cost.loc[hour:, name] = np.array(series[price]) / 1e3
        if hour:
            net.stores["e_initial"] = net.stores_t.e.loc[hour - 1]
        outcome = net.optimize(
            net.snapshots[hour:],
            solver_name="highs",
            io_api="direct",
            solver_options={"threads": 1, "mip_rel_gap": gap, "output_flag": False},
            extra_functionality=self._rules,
        )
        if outcome != ("ok", "optimal"):
            raise RuntimeError(f"PyPSA ended with {outcome} at hour {hour}")
        return float(net.objective)

    def _rules(self, net: Any, _: Any) -> None:
        model, tanks = net.model, self.named("hydrogen_tank")
        on = model["Link-status"]
        stacks, cells = (
            on.sel(name=self.named(kind)).assign_coords(name=tanks) for kind in ("electrolyser", "fuel_cell")
        )
        model.add_constraints(stacks + cells <= 1, name="apart")
        short = model.add_variables(lower=0, coords=[net.stores.index], name="short")
        target, price = (
            net.stores.index.to_series().map(lambda name, key=key: self.devices[name][key])
            for key in ("initial_kg", "end_shortfall_per_kg")
        )
        model.add_constraints(model["Store-e"].sel(snapshot=HOURS - 1) + short >= target, name="end")
        model.objective = model.objective.expression + (short * price).sum()

    def traded_kw(self) -> Any:
        return self.net.generators_t.p[["take", "give"]]

    def billed(self) -> float:
        """What the solved hours cost beyond the position, with the tanks' shortfall at midnight."""
        net, links = self.net, self.net.links[self.net.links.committable]
        on = net.links_t.status[links.index].round()
        prices = net.get_switchable_as_dense("Generator", "marginal_cost")
        cost = (net.generators_t.p * prices).sum().sum() + on.sum() @ links.stand_by_cost
        cost += (on - on.shift(fill_value=0)).abs().sum() @ links.start_up_cost
        for name in self.named("hydrogen_tank"):
            tank = self.devices[name]
            cost += tank["end_shortfall_per_kg"] * max(tank["initial_kg"] - net.stores_t.e[name].iloc[-1], 0)
        return float(cost)


def main(task: dict[str, Any]) -> dict[str, Any]:
    case, day_ahead = task["case"], task["day_ahead"]
    # The check comes first, so that it also pays for PyPSA's late imports.
    plant = Plant(case)
    truth = {name: d[SERIES[d["type"]]]["values"] for name, d in plant.devices.items() if d["type"] in SERIES}
    optimum = plant.solve(0, {**day_ahead, **truth}, "buy", "sell", gap=1e-6)
    began = time.perf_counter()
    plant = Plant(case)
    plant.solve(0, day_ahead, "buy", "sell")
    bought = float((plant.traded_kw() * plant.net.generators_t.marginal_cost[["take", "give"]]).sum().sum())
    plant.net.loads_t.p_set["position"] = -plant.traded_kw().sum(axis=1)
    for hour, series in enumerate(task["hourly"]):
        plant.solve(hour, series, "shortfall", "surplus")
    seconds = time.perf_counter() - began
    return {"version": pypsa.__version__, "optimum": optimum, "seconds": seconds, "cost": bought + plant.billed()}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    Path(sys.argv[2]).write_text(json.dumps(main(json.loads(Path(sys.argv[1]).read_text()))))
