"""A controller of your own: cosim run charging-stations --controller price_threshold.py:PriceThreshold"""

import numpy as np

import cosim


class PriceThreshold(cosim.Controller):
    """Makes the hydrogen that the rest of the day needs in its cheaper steps, and sooner if a tank runs low."""

    def __init__(self, cheap_share=0.7):
        self.cheap_share = cheap_share

    def act(self, observation):
        prices, hours, setpoints = observation.prices["buy"], observation.step_hours, {}
        cheap = prices <= np.quantile(prices, self.cheap_share)
        for site in observation.plant.sites:
            own = {name: d for name, d in observation.plant.devices.items() if name.startswith(f"{site}.")}
            users = [name for name, d in own.items() if d.type in ("hydrogen_load", "hydrogen_vehicles")]
            demand = sum((observation.forecasts[name] for name in users), np.zeros(len(prices)))
            tanks = [(observation.state[name], d) for name, d in own.items() if d.type == "hydrogen_tank"]
            need_kg = demand.sum() * hours + sum(tank.initial_kg - level for level, tank in tanks)
            spare_kg = sum(level - (tank.min_kg + tank.initial_kg) / 2 for level, tank in tanks)
            kg_per_h = max(cheap[0] * need_kg / (max(cheap.sum() / 2, 1) * hours), demand[0] - spare_kg / hours)
            for name, stack in own.items():
                if stack.type == "electrolyser" and kg_per_h > 0:
                    setpoints[name] = np.clip(kg_per_h / stack.kg_per_kwh, stack.min_kw, stack.max_kw)
                    kg_per_h -= setpoints[name] * stack.kg_per_kwh
        return setpoints
