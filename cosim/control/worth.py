"""What energy that is left in a store at a window's end is worth to a plan. None of it is billed.

It is worth a little less than the cheapest energy that the window could buy, make or sell. So a plan never buys, burns
fuel or gives up a sale to have more left, and still uses what is stored before anything else. It does store a surplus
that would be curtailed, if that pays for the wear and the running costs.
"""

from collections.abc import Iterable

import numpy as np

from cosim.data.base import Array
from cosim.devices.base import Demand
from cosim.devices.battery import Battery
from cosim.devices.generators import Generator
from cosim.devices.heat import CHP, Boiler, HeatStore
from cosim.devices.hydrogen import Converter, Electrolyser, FuelCell, Tank
from cosim.devices.parked import ParkedVehicles
from cosim.devices.plant import Plant, limit_key, site_of
from cosim.devices.renewables import Renewable
from cosim.devices.trade import HydrogenMarket
from cosim.optimise.window import Window

SHARE = 0.9
"""Of the cheapest alternative, so that using energy now always beats keeping it."""
LOST_LOAD_SHARE = 0.1
"""Of the price of unserved demand. It stands in for that alternative where nothing can be bought or sold."""
BY_PRODUCT_SHARE = 0.01
"""Of the usual worth, for heat that a CHP unit could make. Any more might pay for burning hydrogen."""


def leftover_worth(plant: Plant, window: Window) -> dict[str, float]:
    """`Window.worth` for a window that ends before the run does. Without renewables there is no surplus to store."""
    renewables = [name for name in plant.of(Renewable) if plant.sites[site_of(name)].metered]
    if not renewables:
        return {}
    cheapest_per_kg = _least_positive(_hydrogen_prices(plant, window))
    per_kwh = SHARE * _cheapest_per_kwh(plant, window, cheapest_per_kg)
    if not np.isfinite(per_kwh):  # nothing in the plant could ever use or sell it
        return {}

    worth = dict.fromkeys(renewables, per_kwh)
    for name, battery in plant.of(Battery).items():
        worth[name] = battery.discharge_efficiency * (per_kwh - battery.wear_per_kwh) - battery.cycling_cost_per_kwh
    for name, fleet in plant.of(ParkedVehicles).items():
        worth[name] = fleet.discharge_efficiency * per_kwh - fleet.subsidy_per_kwh * fleet.allow_discharge
    for name in plant.of(Tank):
        worth[name] = _hydrogen_worth(plant, per_kwh, cheapest_per_kg)
    for name in plant.of(HeatStore):
        worth[name] = _heat_worth(plant, site_of(name), per_kwh)
    # Where using it would cost more than it saves, it is worth nothing, but it is no burden either.
    return {name: max(value, 0.0) for name, value in worth.items()}


def _least_positive(prices: Iterable[Array | float]) -> float:
    """Infinite if there is none. What costs nothing or less is a free surplus itself."""
    values = np.hstack([np.inf, *prices])
    return float(values[values > 0].min())


def _customer_prices(plant: Plant, window: Window, carrier: str) -> list[Array | float]:
    """What it is worth to serve the customers of one carrier, per kWh or kg."""
    prices: list[Array | float] = []
    for name, customer in plant.of(Demand).items():
        if customer.carrier != carrier:
            continue
        prices.append(LOST_LOAD_SHARE * customer.unserved_price)
        retail = window.forecasts.get(f"{name}.price_per_{customer.unit}")
        if retail is not None and customer.firm < 1:
            prices.append(retail[: window.edges[-1]])
    return prices


def _hydrogen_prices(plant: Plant, window: Window) -> list[Array | float]:
    markets = [window.forecasts[f"{name}.price_per_kg"][: window.edges[-1]] for name in plant.of(HydrogenMarket)]
    return [*markets, *_customer_prices(plant, window, "hydrogen")]


def _grid_prices(plant: Plant, window: Window) -> list[Array | float]:
    """Per kWh, in the steps in which power can flow that way."""
    steps = window.edges[-1]

    def limit_kw(way: str, site: str | None) -> Array:
        owner = plant.sites[site] if site else plant
        usual = np.full(steps, getattr(owner, f"{way}_kw"))
        return np.asarray(np.minimum(usual, window.forecasts.get(limit_key(way, site), usual)[:steps]))

    prices: list[Array | float] = []
    for way, names in (("import", ("buy", "shortfall")), ("export", ("sell", "surplus"))):
        widest_site_kw = np.max([limit_kw(way, site) for site in plant.metered_sites], axis=0)
        connected = np.minimum(widest_site_kw, limit_kw(way, None)) > 0
        prices += [window.prices[name][:steps][connected] / 1e3 for name in names]
    return prices


def _generator_per_kwh(generator: Generator) -> float:
    """The cost of one more kWh at minimum load. Where that is nothing, the mean cost at full load."""
    marginal = generator.cost_per_kwh + 2 * generator.cost_per_kw2_h * generator.min_kw
    if marginal > 0:
        return marginal
    return generator.running_cost_per_h / generator.max_kw + generator.cost_per_kw2_h * generator.max_kw


def _kwh_per_kg(converter: Converter) -> Array:
    """At each point of its part-load curve, and for one more kg between them."""
    kw, kg_per_h = (np.array(values) for values in converter.curve)
    return np.concatenate([kw / kg_per_h, np.diff(kw) / np.diff(kg_per_h)])


def _cheapest_per_kwh(plant: Plant, window: Window, cheapest_per_kg: float) -> float:
    """The least that a kWh of electricity costs or earns in the window, also as hydrogen or heat."""
    prices = [*_grid_prices(plant, window), *_customer_prices(plant, window, "power")]
    prices += [_generator_per_kwh(generator) for generator in plant.of(Generator).values()]
    prices += [LOST_LOAD_SHARE * (fleet.unserved_per_kwh or 0) for fleet in plant.of(ParkedVehicles).values()]
    for name, stack in plant.of(Electrolyser).items():
        kwh_per_kg = _kwh_per_kg(stack).max() + plant.compression_kwh_per_kg(site_of(name))
        prices.append(cheapest_per_kg / kwh_per_kg - stack.wear_per_kwh - stack.running_cost_per_h / stack.max_kw)
    prices += [cheapest_per_kg / _kwh_per_kg(cell).max() for cell in plant.of(FuelCell).values()]
    cheapest_heat = _least_positive(_customer_prices(plant, window, "heat"))
    prices += [cheapest_heat * boiler.efficiency for boiler in plant.of(Boiler).values()]
    return _least_positive(prices)


def _hydrogen_worth(plant: Plant, per_kwh: float, cheapest_per_kg: float) -> float:
    """Per kg: less than it costs to make or to buy, and less than it gives in a fuel cell."""
    stacks = plant.of(Electrolyser).values()
    if not stacks:
        return 0.0
    bounds = [SHARE * cheapest_per_kg]
    for stack in stacks:
        # A further share keeps a plan from emptying a battery into the tank.
        bounds.append(_kwh_per_kg(stack).min() * (SHARE * per_kwh + stack.wear_per_kwh))
    for cell in plant.of(FuelCell).values():
        cost_per_kwh = cell.wear_per_kwh + cell.running_cost_per_h / cell.max_kw
        bounds.append(_kwh_per_kg(cell).min() * (per_kwh - cost_per_kwh))
    return float(min(bounds))


def _heat_worth(plant: Plant, site: str, per_kwh: float) -> float:
    """Per kWh of heat: less than the site's best boiler would need for it."""
    efficiencies = [boiler.efficiency for boiler in plant.of(Boiler, site).values()]
    if not efficiencies:
        return 0.0
    worth = SHARE * per_kwh / max(efficiencies)
    if plant.of(CHP, site):
        return BY_PRODUCT_SHARE * worth
    return worth
