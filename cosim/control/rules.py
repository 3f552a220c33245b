"""The baseline: what a careful operator would do without an optimiser."""

import math
from collections.abc import Mapping

import numpy as np

from cosim.control.base import Controller, Observation
from cosim.data.base import Array
from cosim.devices.base import Demand
from cosim.devices.battery import Battery
from cosim.devices.dispatch import Dispatcher
from cosim.devices.generators import Generator
from cosim.devices.heat import CHP, Boiler, HeatStore
from cosim.devices.hydrogen import Compressor, Electrolyser, FuelCell, Tank
from cosim.devices.plant import Plant, limit_key, site_of
from cosim.devices.renewables import Renewable
from cosim.devices.step import Now
from cosim.devices.trade import HydrogenPurchase

State = Mapping[str, float]


class Rules(Controller):
    """Makes hydrogen in cheap hours, stores surplus power, and bids what these rules would do on the forecast."""

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        plant, outlook, state = observation.plant, Outlook(observation), dict(observation.state)
        dispatch, forecasts = Dispatcher(plant), {key: values.tolist() for key, values in observation.forecasts.items()}
        stateful = {name: device for name, device in plant.devices.items() if device.initial_state(name)}
        net_kw = {account: np.zeros(observation.steps_left) for account in plant.accounts}
        for step in range(observation.steps_left):
            series = {key: values[step] for key, values in forecasts.items()}
            now = Now(observation.step_hours, series, state, outlook.setpoints(step, state))
            done, state = dispatch(now), {}
            for account, sites in plant.accounts.items():
                net_kw[account][step] = sum([done.site_kw[site] for site in sites])
            for name, device in stateful.items():
                state |= device.advance(name, done.flows[name], now)
        return observation.as_bid(net_kw)

    def act(self, observation: Observation) -> Mapping[str, float]:
        return Outlook(observation).setpoints(0, observation.state)


class Outlook:
    """The forecasts, summed by site, and the setpoints that follow from them for any step to midnight."""

    def __init__(self, observation: Observation) -> None:
        self.plant = plant = observation.plant
        self.hours, self.forecasts, self.prices = observation.step_hours, observation.forecasts, observation.prices
        self.steps, self.sites = observation.steps_left, plant.metered_sites
        none = np.zeros(self.steps)
        wanted = {carrier: dict.fromkeys(self.sites, none) for carrier in ("power", "hydrogen", "heat")}
        for name, customer in plant.of(Demand).items():
            wanted[customer.carrier][site_of(name)] = wanted[customer.carrier][site_of(name)] + self.forecasts[name]
        self.net_kw, self.kg_per_h, self.heat_kw = wanted.values()
        self.chp_kw: dict[str, Array] = {}
        for site in self.sites:
            for name in plant.of(Renewable, site):
                self.net_kw[site] = self.net_kw[site] - self.forecasts[name]
            self._share_heat(site)
        self.routes = _routes(plant)
        for _, sender, receiver in self.routes:
            self.kg_per_h[sender] = self.kg_per_h[sender] + self.kg_per_h[receiver]
        self.spare_kw = self.forecasts.get(limit_key("import"), plant.import_kw) - sum(self.net_kw.values(), none)
        stacks_kw = sum([stack.max_kw for stack in plant.of(Electrolyser).values()])
        self.free = np.minimum(np.maximum(self.spare_kw / (stacks_kw or 1), 0), 1)
        """The share of its rating that every electrolyser can count on."""

    def _share_heat(self, site: str) -> None:
        """Boilers make the heat, and CHP units only what is beyond them."""
        boilers, units = self.plant.of(Boiler, site).values(), self.plant.of(CHP, site)
        if not (boilers or units):
            return
        most = sum(boiler.max_kw * boiler.efficiency for boiler in boilers)
        for name, unit in units.items():
            kw = np.clip((self.heat_kw[site] - most) / unit.heat_per_kwh, 0, unit.max_kw)
            self.chp_kw[name] = kw = np.where(kw > 0, np.maximum(kw, unit.lowest_kw), 0)
            self.heat_kw[site] = self.heat_kw[site] - kw * unit.heat_per_kwh
            self.kg_per_h[site] = self.kg_per_h[site] + np.interp(kw, *unit.curve, left=0)
            self.net_kw[site] = self.net_kw[site] - kw

    def setpoints(self, step: int, state: State) -> dict[str, float]:
        plant, buy = self.plant, self.prices["buy"]
        setpoints = {name: -float(kw[step]) for name, kw in self.chp_kw.items()}
        refill = dict.fromkeys(self.sites, 0.0)
        for name, tank in plant.of(Tank).items():
            kept, filled = tank.decay(self.hours)
            refill[site_of(name)] += (tank.levels[1] - kept * state[name]) / filled
        for name, sender, receiver in self.routes:
            kg_per_h = max(float(self.kg_per_h[receiver][step]) + refill[receiver], 0)
            kg_per_h = min(kg_per_h, plant.setpoints[name][1])
            setpoints[name] = kg_per_h if site_of(name) == sender else -kg_per_h
        free = self.free[step:]
        shares = float(free[0]), float(free[buy[step:] < buy[step]].sum()), float(free.sum())
        lacking = -float(self.spare_kw[step])
        for site in self.sites:
            net = float(self.net_kw[site][step]) + self._heat(site, step, state, setpoints)
            net += self._hydrogen(site, step, state, shares, refill[site], setpoints)
            net += self._generate(site, step, max(lacking, net - plant.sites[site].import_kw), setpoints)
            net += self._store(site, step, state, net, setpoints)
            lacking += net - float(self.net_kw[site][step])
            for name, source in plant.of(Renewable, site).items():
                if net < 0 and self.prices["sell"][step] < source.cost_per_kwh * 1e3:
                    available = float(self.forecasts[name][step])
                    setpoints[name] = min(-net, available) - available
                    net += min(-net, available)
        return setpoints

    def _heat(self, site: str, step: int, state: State, setpoints: dict[str, float]) -> float:
        """Boilers follow the demand, and keep the stores at their initial level. Returns their kW."""
        if not (boilers := self.plant.of(Boiler, site)):
            return 0.0
        heat = float(self.heat_kw[site][step])
        for name, store in self.plant.of(HeatStore, site).items():
            kept, filled = store.decay(self.hours)
            heat += min(max((store.initial_kwh - kept * state[name]) / filled, -store.rates[0]), store.rates[1])
        for name, boiler in boilers.items():
            setpoints[name] = min(max(heat / boiler.efficiency, 0), boiler.max_kw)
            heat -= setpoints[name] * boiler.efficiency
        return sum([setpoints[name] for name in boilers])

    def _hydrogen(
        self, site: str, step: int, state: State, shares: tuple[float, ...], refill: float, setpoints: dict[str, float]
    ) -> float:
        """Make what the day needs in its cheapest steps, sooner if the tanks would run dry; buy what cannot be made."""
        plant, hours = self.plant, self.hours
        stacks, purchases = plant.of(Electrolyser, site), plant.of(HydrogenPurchase, site)
        if not (stacks or purchases):
            return 0.0
        drawn, left = float(self.kg_per_h[site][step]) * hours, self.steps - step
        need, reserve, room = float(self.kg_per_h[site][step:].sum()) * hours + refill * hours, 0.0, drawn
        for name, tank in plant.of(Tank, site).items():
            low, initial, high = tank.levels
            need += tank.leak_per_h * state[name] * hours * (left - 1)
            reserve += state[name] - (low + initial) / 2
            room += min(high - state[name], tank.rates[1] * hours)
        rating = sum([stack.kg_per_h(stack.max_kw) for stack in stacks.values()]) * hours
        rating = min([rating, *(press.most_kg_per_h * hours for press in plant.of(Compressor, site).values())])
        now, when_cheaper, in_all = (rating * share for share in shares)
        make = min(max(need - when_cheaper, drawn - reserve), now, room)
        buy = min(max((need - in_all) / left, drawn - reserve - now), room - max(make, 0)) / hours
        for name, purchase in purchases.items():
            setpoints[name] = min(max(buy, 0), purchase.max_kg_per_h)
            buy -= setpoints[name]
        for name, stack in stacks.items():
            kw = make / hours / stack.kg_per_kwh
            setpoints[name] = kw = min(max(kw, stack.lowest_kw), stack.max_kw) if make > 1e-6 else 0.0
            make -= kw * stack.kg_per_kwh * hours
        return sum([setpoints[name] for name in stacks])

    def _generate(self, site: str, step: int, lacking: float, setpoints: dict[str, float]) -> float:
        """Generators run where the price pays for them; they and fuel cells cover what the connection cannot."""
        total = 0.0
        for name, unit in self.plant.of(Generator, site).items():
            margin = float(self.prices["sell"][step]) / 1e3 - unit.cost_per_kwh
            best = margin / 2 / unit.cost_per_kw2_h if unit.cost_per_kw2_h else math.copysign(math.inf, margin)
            kw = min(max(best, lacking + total, unit.lowest_kw), unit.max_kw)
            pays = (margin - unit.cost_per_kw2_h * kw) * kw > unit.running_cost_per_h
            setpoints[name] = -kw if pays or lacking + total > 0 else 0.0
            total += setpoints[name]
        for name, cell in self.plant.of(FuelCell, site).items():
            if name not in self.chp_kw and lacking + total > 0:
                setpoints[name] = -min(max(lacking + total, cell.lowest_kw), cell.max_kw)
                total += setpoints[name]
        return total

    def _store(self, site: str, step: int, state: State, net: float, setpoints: dict[str, float]) -> float:
        """Batteries cover the site's own demand, but never at the cost of ending the day below the initial level."""
        total = 0.0
        for name, battery in self.plant.of(Battery, site).items():
            span = battery.span(name, Now(self.hours, {}, state, {}))
            later = (self.steps - step - 1) * self.hours * battery.stored_kw(battery.charge_kw / 2)
            floor = battery.drawn_kw((battery.levels[1] - later - state[name]) / self.hours)
            kw = min(max(-net - total, floor, span.low), span.high)
            setpoints[name] = kw if abs(kw) >= span.least else span.held
            total += setpoints[name]
        return total


def _routes(plant: Plant) -> list[tuple[str, str, str]]:
    """For sites with no hydrogen of their own, farthest first: the pipeline, its sender, and the site."""
    if not plant.legs:
        return []
    supplied = {site_of(name) for name in [*plant.of(Electrolyser), *plant.of(HydrogenPurchase)]}
    routes: list[tuple[str, str, str]] = []
    while reached := {leg[2]: leg for leg in reversed(plant.legs) if leg[1] in supplied and leg[2] not in supplied}:
        supplied.update(reached)
        routes[:0] = reached.values()
    return routes
