"""Fills in the parameters of the true plant that a scenario leaves out."""

from dataclasses import replace
from typing import Any

from cosim.data.profiles import Findings
from cosim.devices.abilities import Needs, Runs, Trades
from cosim.devices.base import Device
from cosim.devices.defaults import Defaults
from cosim.devices.first_stay import first_stay
from cosim.devices.plant import Plant
from cosim.devices.worth import Outlook, Worth
from cosim.engine import fitting
from cosim.engine.series import RunSeries
from cosim.forecast.knowledge import Knowledge
from cosim.scenario.checks import path_of


class PlantDefaults:
    """The defaults of one plant. Making it fits the values of lost load; `billed` then serves each device.

    Args:
        plant: As the scenario gives it.
        plant_data: Its data, in which the values of lost load and the price of grid violations are raised if need be.
        series: The run's.
        findings: Collects the notices, and the defaults that are other than usual.
    """

    def __init__(self, plant: Plant, plant_data: dict[str, Any], series: RunSeries, findings: Findings) -> None:
        self._series = series
        self._findings = findings
        of_devices = own_prices(plant, series)
        outlook = _true_outlook(plant, series, of_devices)
        self._plant = self._fit_lost_load(Worth(plant, outlook), plant_data)
        self._try_machines(outlook)

        true_worth = Worth(self._plant, outlook)
        lowest_prices = {name: float(source.truth.min()) for name, source in of_devices.items()}
        findings.notices.extend(fitting.shedding_notices(true_worth, lowest_prices))
        self._billed_prices = Defaults(true_worth, series.scenario.market.shortfall_factor)

        # The true start must not depend on the seed, nor give away an event that comes as a surprise.
        announced = {key: source.day_ahead for key, source in series.sources.items() if source.usual is not None}
        self._foreseeable = {**outlook.series, **announced}

    def billed(self, name: str, device: Device) -> dict[str, Any]:
        """The true values of the parameters that the device `site.device` leaves out."""
        start = first_stay(name, self._plant, self._foreseeable, self._series.clock)
        filled = self._billed_prices.of(name) | start
        for field in device.fitted_fields:
            fitted = self._findings.fitted.get(f"{path_of(name)}.{field}")
            if fitted is not None:
                filled[field] = fitted
        return filled

    def _fit_lost_load(self, worth: Worth, plant_data: dict[str, Any]) -> Plant:
        """Raise the default values of lost load where supply is dear. Returns the plant with them."""
        scenario = self._series.scenario
        notices, fitted = self._findings.notices, self._findings.fitted
        at_peak = ", which is a kWh that raises a billed peak" if fitting.peak_price(worth.plant) else ""
        for field, value in fitting.raised_lost_load(scenario.market, worth).items():
            plant_data[field] = value
            fitted[f"market.{field}"] = value
            usual = getattr(scenario.market, field)
            notices.append(
                f"market.{field}: {value:,.0f} {scenario.currency} is used, since the usual {usual:g} is not far "
                f"above this plant's dearest supply{at_peak}; set it to what lost load costs you"
            )
        per_kwh, per_kg = plant_data["unserved_per_kwh"], plant_data["unserved_per_kg"]
        price = fitting.raised_violation_price(scenario, per_kwh)
        if price:
            plant_data["grid"]["violation_price"] = price
            fitted["grid.violation_price"] = price
            notices.append(f"grid.violation_price: {price:,.0f} is used, in proportion to the value of lost load")
        return replace(worth.plant, unserved_per_kwh=per_kwh, unserved_per_kg=per_kg)

    def _try_machines(self, outlook: Outlook) -> None:
        """Run each machine alone, and give notice of those that raise."""
        trials = self._plant.trials
        for name in self._plant.able(Runs):
            trials.extremes(name, outlook.series)
        for name, failure in trials.failures.items():
            self._findings.notices.append(
                f"{path_of(name)}: trying it alone raised {failure}, so `rules` and default prices pass it over; "
                "correct it, or have its `abilities` return none"
            )


def own_prices(plant: Plant, series: RunSeries) -> dict[str, Knowledge]:
    """The retail or hydrogen price of each device that has one."""
    abilities: dict[str, Needs | Trades] = {**plant.able(Needs), **plant.able(Trades)}
    prices = {}
    for name, ability in abilities.items():
        if ability.price and ability.price in series.sources:
            prices[name] = series.sources[ability.price]
    return prices


def _true_outlook(plant: Plant, series: RunSeries, of_devices: dict[str, Knowledge]) -> Outlook:
    """The true series, with the mean in place of whatever is drawn from the seed."""
    truth = {key: source.truth for key, source in series.sources.items()}
    markup = series.scenario.market.shortfall_factor
    buy_per_kwh, sell_per_kwh = fitting.highest_prices(series.prices, truth, plant, markup)
    highest_prices = {name: float(source.truth.max()) for name, source in of_devices.items()}
    return Outlook(series.clock.steps, buy_per_kwh, sell_per_kwh, highest_prices, truth | series.drawn)
