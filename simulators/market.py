"""Holds the positions and bills each step."""

from cosim.market.settlement import settle, trade_spread

from .base import Simulator, Values


class Market(Simulator):
    reads = ("bid", "site_kw")
    writes = ("record",)

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        start, _ = self.clock.day(step)
        if step == start:
            self.positions = inputs["bid"]
        prices = {name: float(series[step]) for name, series in self.data["prices"].items()}
        site_kw, hours = inputs["site_kw"], self.clock.hours
        totals = dict.fromkeys(("market.position_kw", "market.metered_kw", "costs.day_ahead", "costs.imbalance"), 0.0)
        record = {"market.price_per_mwh": prices["buy"]}
        for account, sites in self.plant.accounts.items():
            position = self.positions[account][(step - start) // self.plant.period_steps]
            metered = sum(site_kw[site] for site in sites)
            for key, value in zip(totals, (position, metered, *settle(position, metered, prices, hours)), strict=True):
                totals[key] += value
            if not self.plant.pooled:
                record |= {f"market.{account}.position_kw": position, f"market.{account}.metered_kw": metered}
        if self.plant.trade_spread and self.plant.pooled:
            record["costs.trade_spread"] = trade_spread(list(site_kw.values()), prices, hours)
        return {"record": record | totals}
