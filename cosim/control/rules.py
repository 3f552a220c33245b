"""The baseline: what a careful operator would do without an optimiser."""

from collections.abc import Mapping

import numpy as np

from cosim.control.base import Controller, Observation
from cosim.data.base import Array
from cosim.devices.base import Demand, Store
from cosim.devices.battery import Battery
from cosim.devices.dispatch import Dispatch
from cosim.devices.hydrogen import Electrolyser, Tank
from cosim.devices.renewables import Renewable


class Rules(Controller):
    """Makes hydrogen in cheap hours, stores surplus power, and bids what these rules would do on the forecast."""

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        plant, hours = observation.plant, observation.step_hours
        levels = {name: observation.state[name] for name in plant.of(Store)}
        net_kw = {account: np.zeros(observation.steps_left) for account in plant.accounts}
        for step in range(observation.steps_left):
            offers = {name: float(series[step]) for name, series in observation.forecasts.items()}
            dispatch = Dispatch(plant, hours, _setpoints(observation, step, levels), offers, levels)
            for account, sites in plant.accounts.items():
                net_kw[account][step] = dispatch.net_kw(sites)
            for name, battery in plant.of(Battery).items():
                levels[name] += battery.stored_kw(dispatch.power[name]) * hours
            for name in plant.of(Tank):
                levels[name] += dispatch.hydrogen[name] * hours
        return observation.as_bid(net_kw)

    def act(self, observation: Observation) -> Mapping[str, float]:
        return _setpoints(observation, 0, observation.state)


def _setpoints(observation: Observation, step: int, levels: Mapping[str, float]) -> dict[str, float]:
    plant, hours = observation.plant, observation.step_hours
    setpoints: dict[str, float] = {}
    for site in plant.sites:
        net = float(observation.net_demand_kw([site])[step])
        stacks = _electrolysers(observation, site, step, levels)
        setpoints |= stacks
        net += sum(stacks.values())
        for name, battery in plant.of(Battery, site).items():
            # Cover the site's own demand, but never at the cost of ending the day below the initial level.
            low, high = battery.power_range(levels[name], hours)
            later = (observation.steps_left - step - 1) * hours * battery.stored_kw(battery.charge_kw / 2)
            needed = (battery.levels[1] - later - levels[name]) / hours
            floor = needed / battery.charge_efficiency if needed > 0 else needed * battery.discharge_efficiency
            setpoints[name] = min(max(-net, floor, low), high)
            net += setpoints[name]
        for name, source in plant.of(Renewable, site).items():
            if net < 0 and observation.prices["sell"][step] < source.cost_per_kwh * 1e3:
                available = float(observation.forecasts[name][step])
                cut = min(-net, available)
                setpoints[name] = cut - available
                net += cut
    return setpoints


def _electrolysers(observation: Observation, site: str, step: int, levels: Mapping[str, float]) -> dict[str, float]:
    """Make what the rest of the day needs in its cheapest steps, and sooner if the tanks would run dry."""
    plant, hours = observation.plant, observation.step_hours
    stacks, tanks = plant.of(Electrolyser, site), plant.of(Tank, site)
    if not stacks:
        return {}
    demand = np.zeros(observation.steps_left - step)
    demand += sum(observation.forecasts[name][step:] for name, d in plant.of(Demand, site).items() if d.hydrogen)
    need = demand.sum() * hours + sum(tank.initial_kg - levels[name] for name, tank in tanks.items())
    reserve = sum(levels[name] - (tank.min_kg + tank.initial_kg) / 2 for name, tank in tanks.items())
    room = sum(tank.max_kg - levels[name] for name, tank in tanks.items())
    # Count on this site's share of what the connection has left.
    total_kw = sum(stack.max_kw for stack in plant.of(Electrolyser).values())
    free = np.clip((plant.connection_kw - observation.net_demand_kw(plant.sites)[step:]) / total_kw, 0, 1)
    most = free * sum(stack.max_kw * stack.kg_per_kwh for stack in stacks.values()) * hours
    prices = observation.prices["buy"][step:]
    make = max(need - most[prices < prices[0]].sum(), demand[0] * hours - reserve)
    make = min(make, most[0], room + demand[0] * hours)
    setpoints = {}
    for name, stack in stacks.items():
        kw = min(max(make / hours / stack.kg_per_kwh, stack.lowest_kw), stack.max_kw) if make > 1e-6 else 0.0
        setpoints[name] = float(kw)
        make -= kw * stack.kg_per_kwh * hours
    return setpoints
