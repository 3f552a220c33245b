"""Holds the positions, and draws up each step's bill."""

from cosim.market.settlement import settle, trade_spread

from .base import Simulator, Values

ITEMS = ("day_ahead", "imbalance", "devices", "unserved", "end_shortfall")
"""What every bill has. Devices may add more."""


class Market(Simulator):
    reads = ("bid", "site_kw", "costs")
    writes = ("record",)

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        plant, (start, _) = self.plant, self.clock.day(step)
        if step == start:
            self.positions = inputs["bid"]
        prices = {name: float(series[step]) for name, series in self.data["prices"].items()}
        site_kw, hours = inputs["site_kw"], self.clock.hours
        costs = dict.fromkeys(ITEMS, 0.0)
        record = {"market.price_per_mwh": prices["buy"], "market.position_kw": 0.0, "market.metered_kw": 0.0}
        record |= {f"market.{name}_price_per_mwh": prices[name] for name in ("sell", "shortfall", "surplus")}
        for account, sites in plant.accounts.items():
            position = self.positions[account][(step - start) // plant.period_steps]
            metered = sum([site_kw[site] for site in sites])
            ahead, imbalance = settle(position, metered, prices, hours)
            costs["day_ahead"] += ahead
            costs["imbalance"] += imbalance
            record["market.position_kw"] += position
            record["market.metered_kw"] += metered
            if not plant.pooled:
                own = {"position_kw": position, "metered_kw": metered, "bill": ahead + imbalance}
                record |= {f"market.{account}.{key}": value for key, value in own.items()}
        if plant.trade_spread and plant.pooled:
            costs["trade_spread"] = trade_spread([site_kw[site] for site in plant.metered_sites], prices, hours)
        for items in inputs["costs"].values():
            for item, cost in items.items():
                costs[item] = costs.get(item, 0.0) + cost
        if self.data["emissions"] is not None:
            record["market.emissions_kg_per_mwh"] = float(self.data["emissions"][step])
        return {"record": record | {f"costs.{item}": cost for item, cost in costs.items()}}
