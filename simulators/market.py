"""Has every contract settle each step, and draws up the bill."""

from cosim.contracts.base import Metering, Settlement
from cosim.contracts.bill import ALWAYS_BILLED
from cosim.contracts.duty import Response
from cosim.control.answers import numbers
from cosim.core.keys import COSTS, MARKET, Key, Quantity, contract_key, in_market
from cosim.errors import RunError, describe

from .base import Simulator, Values
from .standalone.market import PublicMarket

POSITION_KW, METERED_KW, BILL = Quantity("position_kw"), Quantity("metered_kw"), Quantity("bill")
PRICE_COLUMNS = {
    "buy": Key(MARKET, "price_per_mwh"),
    "sell": Key(MARKET, "sell_price_per_mwh"),
    "shortfall": Key(MARKET, "shortfall_price_per_mwh"),
    "surplus": Key(MARKET, "surplus_price_per_mwh"),
}
EMISSIONS = Key(MARKET, "emissions_kg_per_mwh")


class Market(Simulator):
    """Meters the sites and settles every contract. Its memory is the state of each contract."""

    reads = ("orders", "flows", "site_kw", "responses", "costs")
    writes = ("state", "record")
    standalone = PublicMarket

    def prepare(self) -> None:
        for name, contract in self.plant.contracts.items():
            self.memory.setdefault(name, dict(contract.initial_state()))

    def opening(self) -> dict[str, Values]:
        return {"state": self._state()}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        common = self._seen_by_all(step, inputs)
        own_parts = {name: self._seen_by(name, step, inputs) for name in self.plant.contracts}
        deliveries: Values = {name: {} for name in self.plant.contracts}
        for name, contract in self.plant.contracts.items():
            if contract.delivers:
                deliveries[name] = self._delivered(name, Metering(**common, **own_parts[name]))
        views = {name: Metering(**common, **own, deliveries=deliveries) for name, own in own_parts.items()}
        settlements = {name: self._settle(name, view) for name, view in views.items()}

        metering = views[self.plant.closing_contract]
        record = self._account_columns(metering, settlements)
        record |= {column: metering.prices[name] for name, column in PRICE_COLUMNS.items()}
        if self.data["emissions"] is not None:
            record[EMISSIONS] = float(self.data["emissions"][step])
        for name in self.plant.own_contracts:
            own = {**views[name].series, **views[name].orders, **self.memory[name], **settlements[name].readings}
            own |= {f"{item}_cost": cost for item, cost in settlements[name].items.items()}
            record |= {contract_key(name, quantity): float(value) for quantity, value in own.items()}
        record |= {Key(COSTS, item): cost for item, cost in _bill(settlements, inputs["costs"]).items()}
        return {"state": self._state(), "record": record}

    def _state(self) -> Values:
        state: Values = {}
        for name, quantities in self.memory.items():
            for quantity, value in quantities.items():
                state[contract_key(name, quantity)] = value
        return state

    def _seen_by_all(self, step: int, inputs: dict[str, Values]) -> Values:
        """The fields of `Metering` that are the same for all contracts."""
        site_kw = {site: inputs["site_kw"][site] for site in self.plant.metered_sites}
        metered_kw = {}
        for account, sites in self.plant.accounts.items():
            metered_kw[account] = sum([site_kw[site] for site in sites])
        _, midnight = self.clock.day(step)
        return {
            "time": self.clock.local(step),
            "number": step,
            "clock": self.clock,
            "accounts": self.plant.accounts,
            "hours": self.clock.hours,
            "day_ends": step + 1 == midnight,
            "run_ends": step + 1 == self.clock.steps,
            "prices": {name: float(series[step]) for name, series in self.data["prices"].items()},
            "flows": inputs["flows"],
            "site_kw": site_kw,
            "metered_kw": metered_kw,
        }

    def _seen_by(self, name: str, step: int, inputs: dict[str, Values]) -> Values:
        """The fields that are the contract's own."""
        response = inputs.get("responses", {}).get(name)
        return {
            "series": {field: float(values[step]) for field, values in self.data["series"].get(name, {}).items()},
            "state": dict(self.memory[name]),
            "orders": inputs["orders"].get(name, {}),
            "response": Response(*response) if response else None,
        }

    def _delivered(self, name: str, view: Metering) -> Values:
        try:
            return numbers(self.plant.contracts[name].delivered(view), self.plant.accounts, "account")
        except Exception as error:
            raise RunError(f"contracts.{name}: `delivered` failed with {describe(error)}") from error

    def _settle(self, name: str, view: Metering) -> Settlement:
        try:
            settlement = self.plant.contracts[name].settle(view)
            if not isinstance(settlement, Settlement):
                raise TypeError("it must return a `Settlement`")
            numbers({"cost": settlement.cost, **settlement.readings, **settlement.items}, None, "reading")
            numbers(settlement.by_account, self.plant.accounts, "account")
            self.memory[name] |= numbers(settlement.state, self.memory[name], "key of its `initial_state`")
        except Exception as error:
            raise RunError(f"contracts.{name}: `settle` failed with {describe(error)}") from error
        return settlement

    def _account_columns(self, metering: Metering, settlements: dict[str, Settlement]) -> Values:
        """The positions and meters of all accounts together, and of each site that settles alone."""
        positions = {account: metering.position_kw(account) for account in self.plant.accounts}
        if not self.plant.bids:  # all that is metered is bought, so there is no imbalance
            positions = dict(metering.metered_kw)
        columns: Values = {
            POSITION_KW.of(MARKET): sum(positions.values()),
            METERED_KW.of(MARKET): sum(metering.metered_kw.values()),
        }
        if self.plant.pooled:
            return columns
        for site, position_kw in positions.items():
            owner = in_market(site)
            columns[POSITION_KW.of(owner)] = position_kw
            columns[METERED_KW.of(owner)] = metering.metered_kw[site]
            columns[BILL.of(owner)] = sum([each.by_account.get(site, 0.0) for each in settlements.values()])
        return columns


def _bill(settlements: dict[str, Settlement], device_costs: Values) -> dict[str, float]:
    """The step's cost by item. `device_costs` has the items of each device simulator."""
    bill = dict.fromkeys(ALWAYS_BILLED, 0.0)
    bill |= {name: float(settlement.cost) for name, settlement in settlements.items()}
    for items in device_costs.values():
        for item, cost in items.items():
            bill[item] = bill.get(item, 0.0) + cost
    return bill
