"""The value of lost load: a default far above the dearest supply, and a warning where a user's own is below it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from cosim.core.keys import site_of
from cosim.devices.abilities import Needs
from cosim.devices.step import Carrier
from cosim.devices.worth import Worth

KEYS: dict[Carrier, str] = {"power": "unserved_per_kwh", "heat": "unserved_per_kwh", "hydrogen": "unserved_per_kg"}
FAR_ABOVE = 2
"""The usual value is kept while it is at least this many times the dearest supply."""
HEADROOM = 10
"""A raised value is at least this many times the dearest supply."""


def fitted_value(key: str, usual: float, worth: Worth) -> float:
    """The market's value of lost load, for a scenario that leaves it out.

    A raised value is a power of ten, so it tells controllers next to nothing about prices that they do not yet know.

    Args:
        key: `unserved_per_kwh` or `unserved_per_kg`.
        usual: The value for a plant with ordinary prices in euros or dollars.
        worth: What supply costs in this plant.
    """
    costs = []
    for carrier in KEYS:
        if KEYS[carrier] == key:
            costs += [worth.dearest(carrier, site) for site in worth.plant.metered_sites]
    dearest = max(costs)
    if usual >= FAR_ABOVE * dearest:
        return usual
    return 10.0 ** math.ceil(math.log10(HEADROOM * dearest))


def lost_load_price(customer: Needs, worth: Worth) -> float:
    """As the scenario writes it: the customer's own, or else the market's."""
    if customer.lost_load_price is not None:
        return customer.lost_load_price
    return worth.plant.lost_load_price(customer.carrier)


def lost_load_value(customer: Needs, worth: Worth) -> float:
    """What is paid for each unit that a customer is not given."""
    return lost_load_price(customer, worth) * customer.billed_share


@dataclass(frozen=True)
class Undervalued:
    """A customer whom it can be cheaper to shed than to serve."""

    name: str
    key: str
    value: float
    is_own: bool
    """Whether the value is the device's, rather than the market's."""
    supply_cost: float


def undervalued(worth: Worth, lowest_retail_prices: dict[str, float]) -> Iterator[Undervalued]:
    """The customers for whom shedding pays, even with the loss of what they pay by `lowest_retail_prices`."""
    for name, customer in worth.plant.able(Needs).items():
        revenue = lowest_retail_prices.get(name, 0.0) + customer.credit
        supply_cost = worth.delivered(customer.carrier, site_of(name))
        shedding_cost = lost_load_value(customer, worth) + revenue
        if customer.firm_share and supply_cost > 0 and shedding_cost <= supply_cost:
            is_own = customer.lost_load_price is not None
            yield Undervalued(name, KEYS[customer.carrier], lost_load_price(customer, worth), is_own, supply_cost)
