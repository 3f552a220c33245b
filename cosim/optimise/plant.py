"""The one plant model behind every optimiser, and its solver."""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.solvers.highs import Highs

from cosim.data.base import Array
from cosim.devices.base import Store
from cosim.devices.hydrogen import Electrolyser, FuelCell
from cosim.devices.plant import Plant, site_of
from cosim.optimise.blocks import build
from cosim.optimise.market import build_account, build_trade_spread
from cosim.optimise.window import Plan, Window


class PlantModel:
    def __init__(self, plant: Plant, window: Window) -> None:
        self.plant, self.window = plant, window
        self.model = model = pyo.ConcreteModel()
        model.device = pyo.Block(list(plant.devices))
        model.account = pyo.Block(list(plant.accounts))
        model.rules = pyo.ConstraintList()
        self.terms = {n: build(device, model.device[n], n, plant, window) for n, device in plant.devices.items()}
        site_kw = {site: self._site(site) for site in plant.sites}
        self._limit([sum(kw[t] for kw in site_kw.values()) for t in window.slots], window.connection_kw)
        metered = {
            account: [sum(site_kw[site][t] for site in sites) for t in window.slots]
            for account, sites in plant.accounts.items()
        }
        cost = sum(terms.cost for terms in self.terms.values())
        cost += sum(build_account(model.account[a], a, kw, plant, window) for a, kw in metered.items())
        if plant.trade_spread and plant.pooled:
            model.trade = pyo.Block()
            cost += build_trade_spread(model.trade, site_kw, window.connection_kw, window)
        model.cost = pyo.Objective(expr=cost)

    def _site(self, site: str) -> list[Any]:
        """Add the site's own rules, and return its net power."""
        terms = [terms for name, terms in self.terms.items() if site_of(name) == site]
        blocks, rules = self.model.device, self.model.rules
        for t in self.window.slots:
            hydrogen = sum(term.hydrogen(t) for term in terms)
            if not pyo.is_constant(hydrogen):
                rules.add(hydrogen == 0)
            for stack, cell in product(self.plant.of(Electrolyser, site), self.plant.of(FuelCell, site)):
                rules.add(blocks[stack].on[t] + blocks[cell].on[t] <= 1)
        power = [sum(term.power(t) for term in terms) for t in self.window.slots]
        self._limit(power, self.plant.sites[site])
        return power

    def _limit(self, power: list[Any], limit_kw: float | None) -> None:
        for kw in power:
            if limit_kw is not None and not pyo.is_constant(kw):
                self.model.rules.add((-limit_kw, kw, limit_kw))

    def solve(self, mip_gap: float, max_nodes: int) -> Plan | None:
        """The best plan found, if any. The limit is on nodes, since one on time would depend on machine load."""
        for presolve in ("on", "off"):  # presolve has called feasible models infeasible
            result = Highs().solve(
                self.model,
                threads=1,
                rel_gap=mip_gap,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options={"mip_max_nodes": max_nodes, "presolve": presolve, "mip_allow_restart": False},
            )
            if result.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
                result.solution_loader.load_vars()
                return self._plan(result.solution_status == SolutionStatus.optimal)
        return None

    def _plan(self, proven: bool) -> Plan:
        window = self.window
        lengths = np.diff(window.edges)

        def by_slot(term: Any) -> Array:
            return np.array([pyo.value(term(t)) for t in window.slots], dtype=float)

        setpoints = {}
        for name, terms in self.terms.items():
            if terms.setpoint:
                values = by_slot(terms.setpoint)
                if terms.uncapped is not None:
                    values[np.abs(values) >= np.array(terms.uncapped) - 1e-4] = np.nan
                setpoints[name] = np.repeat(values, lengths)
        levels = {
            name: np.interp(
                np.arange(window.edges[-1]) + 1,
                window.edges,
                [window.state[name], *by_slot(self.model.device[name].level.__getitem__)],
            )
            for name in self.plant.of(Store)
        }
        positions = {}
        if window.positions is None:
            periods = window.periods(self.plant.period_steps)
            for account, block in self.model.account.items():
                positions[account] = np.repeat([float(block.position[period].value) for period in periods], lengths)
        return Plan(window, setpoints, levels, positions, proven)
