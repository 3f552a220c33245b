"""What energy that is left in a store at a window's end is worth to a plan. None of it is billed.

It is worth a little less than the cheapest energy that the window could buy, make or sell. So a plan never buys, burns
fuel or gives up a sale to have more left, and still uses what is stored before anything else. It does store a surplus
that would be curtailed, if that pays for the wear and the running costs.
"""

from collections.abc import Iterator
from functools import lru_cache, reduce

import numpy as np

from cosim.core.keys import limit_key, site_of
from cosim.data.base import Array
from cosim.devices.abilities import Needs, Runs, Stores, Trades, Visits
from cosim.devices.plant import Plant
from cosim.devices.step import Carrier
from cosim.devices.trials import Trial
from cosim.optimise.window import Window

SHARE = 0.9
"""Of the cheapest alternative, so that using energy now always beats keeping it."""
LOST_LOAD_SHARE = 0.1
"""Of the price of unserved demand. It stands in for that alternative where nothing can be bought or sold."""
BY_PRODUCT_SHARE = 0.01
"""Of the usual worth, for heat that a CHP unit could make. Any more might pay for burning hydrogen."""
Prices = list[Array | float]


def leftover_worth(plant: Plant, window: Window) -> dict[str, float]:
    """`Window.worth` for a window that ends before the run does. Without renewables there is no surplus to store."""
    if not plant.renewables:
        return {}
    alternatives = _Alternatives(plant, window)
    per_kwh = SHARE * alternatives.cheapest_per_kwh()
    if not np.isfinite(per_kwh):  # nothing in the plant could ever use or sell it
        return {}

    worth = dict.fromkeys(plant.renewables, per_kwh)
    per_kg = alternatives.hydrogen_worth(per_kwh)
    for name, store in plant.able(Stores).items():
        if store.carrier == "power":
            worth[name] = store.efficiency_out * (per_kwh - store.wear) - store.cycling_cost - store.subsidy
        elif store.carrier == "hydrogen":
            worth[name] = per_kg
        else:
            worth[name] = alternatives.heat_worth(site_of(name), per_kwh)
    # Where using it would cost more than it saves, it is worth nothing, but it is no burden either.
    return {name: max(value, 0.0) for name, value in worth.items()}


class _Alternatives:
    """What a window could buy, make or sell instead of using what is stored."""

    def __init__(self, plant: Plant, window: Window) -> None:
        self.plant, self.window = plant, window
        self.steps = window.edges[-1]
        self._trials = {
            name: plant.trials.extremes(name, window.forecasts)
            for name in plant.able(Runs)
            if name not in plant.able(Trades)
        }
        markets = [window.forecasts[trade.price][: self.steps] for trade in plant.able(Trades).values()]
        own_sources = [_cheapest_output(trial, "hydrogen") for _, trial in self._machines("hydrogen", None)]
        self.cheapest_per_kg = _least_positive([*markets, *own_sources, *self._customer_prices("hydrogen")])

    def cheapest_per_kwh(self) -> float:
        """The least that a kWh of electricity costs or earns in the window, also as hydrogen or heat."""
        prices = [*self._grid_prices(), *self._customer_prices("power")]
        prices += [_cheapest_output(generator, "power") for _, generator in self._machines("power", None)]
        for name, stack in self._machines("hydrogen", "power"):
            kwh_per_kg = max(_kwh_per_kg(stack)) + self.plant.compression_of(name)
            prices.append(self.cheapest_per_kg / kwh_per_kg - _cost_per_kwh(stack))
        prices += [self.cheapest_per_kg / max(_kwh_per_kg(cell)) for _, cell in self._machines("power", "hydrogen")]
        cheapest_heat = _least_positive(self._customer_prices("heat"))
        prices += [cheapest_heat * _heat_per_kwh(boiler) for _, boiler in self._machines("heat", "power")]
        return _least_positive(prices)

    def hydrogen_worth(self, per_kwh: float) -> float:
        """Per kg: less than it costs to make or to buy, and less than it gives in a fuel cell."""
        stacks = [stack for _, stack in self._machines("hydrogen", "power")]
        if not stacks:
            return 0.0
        bounds = [SHARE * self.cheapest_per_kg]
        for stack in stacks:
            wear_per_kwh = stack.variable_cost / stack.flow("power")
            # A further share keeps a plan from emptying a battery into the tank.
            bounds.append(min(_kwh_per_kg(stack)) * (SHARE * per_kwh + wear_per_kwh))
        for _, cell in self._machines("power", "hydrogen"):
            bounds.append(min(_kwh_per_kg(cell)) * (per_kwh - _cost_per_kwh(cell)))
        return float(min(bounds))

    def heat_worth(self, site: str, per_kwh: float) -> float:
        """Per kWh of heat: less than the site's best boiler would need for it, or any fuel would cost."""
        efficiencies = [_heat_per_kwh(boiler) for _, boiler in self._machines("heat", "power", site)]
        if not efficiencies:
            return 0.0
        from_fuel = [SHARE * _cheapest_output(burner, "heat") for _, burner in self._machines("heat", None, site)]
        worth = min([SHARE * per_kwh / max(efficiencies), *from_fuel])
        if any(self._machines("heat", "hydrogen", site)):
            return BY_PRODUCT_SHARE * worth
        return worth

    def _machines(self, gives: Carrier, takes: Carrier | None, site: str | None = None) -> Iterator[tuple[str, Trial]]:
        """Those that make one carrier from another, or from their own fuel, under their best and worst conditions."""
        for name in self.plant.able(Runs, site):
            for trial in self._trials.get(name, ()):
                if gives in trial.gives and trial.takes == takes:
                    yield name, trial

    def _customer_prices(self, carrier: Carrier) -> Prices:
        """What it is worth to serve the customers of one carrier. A machine's standby power is too little to count."""
        prices: Prices = []
        for name, customer in self.plant.able(Needs).items():
            if customer.carrier != carrier or not (customer.has_series or name in self.plant.able(Visits)):
                continue
            prices.append(LOST_LOAD_SHARE * (customer.lost_load_price or 0))
            if customer.firm_share < 1 and customer.price and customer.price in self.window.forecasts:
                prices.append(self.window.forecasts[customer.price][: self.steps])
        return prices

    def _grid_prices(self) -> Prices:
        """Per kWh, and zero in the steps in which no power can flow that way."""
        prices: Prices = []
        all_in = self.plant.all_in_prices(self.window.prices, self.window.forecasts, self.window.start, dearest=False)
        for way, names in (("import", ("buy", "shortfall")), ("export", ("sell", "surplus"))):
            widest_site_kw = reduce(np.maximum, [self._limit_kw(way, site) for site in self.plant.metered_sites])
            connected = np.minimum(widest_site_kw, self._limit_kw(way, None)) > 0
            prices += [all_in[name][: self.steps] * connected / 1e3 for name in names]
        return prices

    def _limit_kw(self, way: str, site: str | None) -> Array | float:
        key = limit_key(way, site)
        usual = self.plant.usual_limit(key)
        if key not in self.window.forecasts:
            return usual
        return np.minimum(usual, self.window.forecasts[key][: self.steps])


def _least_positive(prices: Prices) -> float:
    """Infinite if there is none. What costs nothing or less is a free surplus itself."""
    numbers = [each for each in prices if not isinstance(each, np.ndarray)]
    values = np.concatenate([numbers, *(each for each in prices if isinstance(each, np.ndarray))])
    return float(values[values > 0].min(initial=np.inf))


def _cheapest_output(trial: Trial, carrier: Carrier) -> float:
    """The cost of one more unit at minimum load. Where that is nothing, the mean cost at full load."""
    full_output = -trial.flow(carrier)
    marginal = trial.linear_cost + 2 * trial.square_cost * trial.runs.minimum_load / trial.rating
    if marginal > 0:
        return marginal / full_output
    return (trial.fixed_cost + trial.square_cost) / full_output


def _cost_per_kwh(converter: Trial) -> float:
    """Of wear and running at full load, per kWh that it takes or gives."""
    return (converter.variable_cost + converter.fixed_cost) / abs(converter.flow("power"))


def _heat_per_kwh(boiler: Trial) -> float:
    return -boiler.flow("heat") / boiler.flow("power")


@lru_cache(maxsize=1024)
def _kwh_per_kg(converter: Trial) -> list[np.float64]:
    """At each point of its part-load curve, and for one more kg between them."""
    loads = sorted({converter.least_load or converter.rating, *converter.runs.bends, converter.rating})
    kw = np.abs([converter.flow("power", load) for load in loads])
    kg_per_h = np.abs([converter.flow("hydrogen", load) for load in loads])
    return [*(kw / kg_per_h), *(np.diff(kw) / np.diff(kg_per_h))]
