"""What `hedged` makes of past errors: corrected forecasts, outcomes, risks and reserves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.contracts import ppa
from cosim.control.learning import Errors
from cosim.control.observation import Observation
from cosim.control.stochastic import possible
from cosim.core.keys import contract_key, site_of
from cosim.data.base import Array
from cosim.data.calendar import Flags
from cosim.devices.abilities import Needs, Offers, Stores, Visits
from cosim.devices.plant import Plant
from cosim.optimise.peak_risk import RISK_HOURS

OWN_RECORD_DAYS = 7
"""Until errors have been seen for so long, an error model that the controller is told of is believed instead."""
MODEL_DRAWS = 128
RISK_LEVELS = 7
"""How many equally likely errors stand for those of the present step."""
RESERVE_DEVIATIONS = 3
RESERVE_HOURS = 2
"""A store keeps so many standard deviations of the error that its customers' demand gathers in so many hours."""


def _signs(observation: Observation) -> dict[str, int]:
    """The series whose errors are learnt: 1 for what customers want, and -1 for what renewables and PPAs offer."""
    plant = observation.plant
    signs = {name: 1 for name, customer in plant.able(Needs).items() if customer.has_series}
    return signs | dict.fromkeys([*plant.able(Offers), *_bought_outputs(plant)], -1)


def _bought_outputs(plant: Plant) -> dict[str, str]:
    """The key of each PPA's output, with the account to which it is delivered."""
    contracts = plant.own_contracts.items()
    return {contract_key(name, ppa.OUTPUT): each.account for name, each in contracts if isinstance(each, ppa.PPA)}


def _is_dark(observation: Observation, key: str, forecast: Array) -> Flags:
    """Where nothing is forecast, at a time of day at which nothing has ever come."""
    is_nothing = np.asarray(forecast == 0)
    if not is_nothing.any():
        return is_nothing
    day_steps = round(24 / observation.step_hours)
    past = observation.past(key, 24 * OWN_RECORD_DAYS)
    (came,) = (np.abs(past) > 0).nonzero()
    ever = np.zeros(day_steps, dtype=bool)
    ever[(came - len(past)) % day_steps] = True
    times_of_day = (observation.lead_steps + np.arange(len(forecast))) % day_steps
    return np.asarray(is_nothing & ~ever[times_of_day])


def corrected(seen: Observation, bidding: bool) -> Observation:
    """With each forecast less its bias, and less what persists of its last error.

    Args:
        seen: Its arrays may run for days.
        bidding: Whether it has day-ahead forecasts, rather than the latest.
    """
    forecasts = dict(seen.forecasts)
    for key in _signs(seen):
        errors = Errors.seen(seen, key, latest=not bidding)
        if errors is None:
            continue
        forecast = seen.forecasts[key]
        change = errors.bias(forecast)
        change[seen.guessed_from.get(key, len(change)) :] = 0  # a rough guess errs in its own way
        change += errors.persisting(seen.lead_steps + len(change))[seen.lead_steps :]
        change[_is_dark(seen, key, forecast)] = 0
        forecasts[key] = errors.within_bounds(forecast + change, forecast)
    return replace(seen, forecasts=forecasts)


def outcomes(observation: Observation, expected: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Equally likely courses of a bid's day, as rows, for each series that is uncertain.

    In each step they are evenly spread over the errors of like forecasts. They are joined into courses in the order
    that the errors of past days had (the Schaake shuffle), which keeps how errors last and how series go together.

    Args:
        observation: Of the bid.
        expected: Its corrected forecasts.
        count: How many courses to make.
    """
    steps = observation.steps_left
    levels = (np.arange(count) + 0.5) / count
    modelled = {key for key, model in observation.errors.items() if model and (model.nrmse or model.bias)}
    drawn: dict[str, Array] = {}
    courses = {}
    for key in _signs(observation):
        forecast = observation.forecasts[key]
        errors = Errors.seen(observation, key, latest=False)
        if key in modelled and (errors is None or errors.days < OWN_RECORD_DAYS):
            drawn = drawn or possible(observation, observation.forecasts, MODEL_DRAWS)
            spread, order = np.quantile(drawn[key], levels, axis=0), drawn[key][:count]
        elif errors:
            samples = errors.samples(forecast)
            around = np.quantile(samples, levels, axis=0) - samples.mean(axis=0)
            around[:, _is_dark(observation, key, forecast)] = 0
            spread = errors.within_bounds(expected[key][:steps] + around, forecast)
            order = _past_days(errors, observation, count)
        else:
            continue
        courses[key] = np.take_along_axis(spread, order.argsort(axis=0).argsort(axis=0), axis=0)
    return courses


def _past_days(errors: Errors, observation: Observation, count: int) -> Array:
    """The errors of the last whole days, as rows. Too few are made up by the same from other times of day."""
    day_steps = round(24 / observation.step_hours)
    past = errors.unexplained[np.isfinite(errors.error).argmax() :]
    last_midnight = len(past) + observation.lead_steps - day_steps * -(-observation.lead_steps // day_steps)
    spacing = day_steps if last_midnight >= count * day_steps else max(len(past) // count, 1)
    starts = last_midnight - spacing * np.arange(1, count + 1)
    return past.take(starts[:, None] + np.arange(observation.steps_left), mode="wrap")


def meter_risks(observation: Observation) -> dict[str, Array]:
    """By account, equally likely errors of its meter in the present step. Setpoints cannot answer those."""
    plant, signs = observation.plant, _signs(observation)
    levels = (np.arange(RISK_LEVELS) + 0.5) / RISK_LEVELS
    risks = {}
    for account, sites in plant.accounts.items():
        variances, shapes = [], []
        for key, sign in signs.items():
            is_power = key not in plant.able(Needs) or plant.able(Needs)[key].carrier == "power"
            is_own = site_of(key) in sites or _bought_outputs(plant).get(key) == account
            errors = Errors.seen(observation, key, latest=True) if is_power and is_own else None
            if errors:
                surprises = sign * errors.surprises(observation.forecasts[key][0])
                deviations = surprises - surprises.mean()
                variances.append(deviations @ deviations / len(deviations))
                shapes.append(_quantiles(deviations, levels))
        if sum(variances):  # independent errors add up by their variances
            risks[account] = sum(shapes) * np.sqrt(sum(variances)) / sum(np.sqrt(variances))
    return risks


def _quantiles(values: Array, levels: Array) -> Array:
    """As `np.quantile`, which takes many times longer on so few values."""
    return np.asarray(np.interp(levels * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def spreads(seen: Observation) -> dict[str, Array]:
    """By site, the standard deviation of the lasting error in its net demand, in each step of the arrays."""
    plant = seen.plant
    near_steps = min(seen.steps_left, round(RISK_HOURS / seen.step_hours))
    variances: dict[str, Array] = {}
    for key in _signs(seen):
        customer = plant.able(Needs).get(key)
        if key not in plant.devices or (customer and customer.carrier != "power"):
            continue
        spread = _lasting_spread(seen, key, seen.forecasts[key][:near_steps])
        if spread.any():
            variances[site_of(key)] = variances.get(site_of(key), 0.0) + spread**2
    return {site: np.pad(np.sqrt(each), (0, seen.steps_left - near_steps)) for site, each in variances.items()}


def _lasting_spread(seen: Observation, key: str, forecast: Array) -> Array:
    """By the errors that have been seen, or in the first days by the error model."""
    errors, model = Errors.seen(seen, key, latest=False), seen.errors.get(key)
    lead_hours = (1 + np.arange(len(forecast))) * seen.step_hours
    if errors and (errors.days >= 2 or not model):
        spread = errors.lasting_spread(forecast)
    elif model:
        spread = model.nrmse * np.abs(forecast).mean() * np.sqrt(1 - model.correlation ** (2 * lead_hours))
    else:
        return np.zeros(len(forecast))
    is_exact = lead_hours <= (model.exact_hours if model else 0)
    return np.where(is_exact | _is_dark(seen, key, forecast), 0.0, spread)


def reserves(observation: Observation) -> dict[str, float]:
    """By store, what to keep for customers whom nothing else could serve at once."""
    plant = observation.plant
    kept = {}
    for name, store in plant.able(Stores).items():
        if name in plant.able(Visits):
            continue
        site = site_of(name)
        keys = [
            key for key, each in plant.able(Needs, site).items() if each.carrier == store.carrier and each.has_series
        ]
        if store.carrier == "power":
            keys += plant.able(Offers, site)
        deviation = np.sqrt(sum(_variance(observation, key) for key in keys))
        needed_per_h = RESERVE_DEVIATIONS * deviation
        if store.carrier == "power":  # the grid covers what its connection has room for
            peak_kw = sum(observation.forecasts[key].max() for key in keys if key in plant.able(Needs))
            connection_kw = min(plant.sites[site].import_kw, plant.import_kw)
            needed_per_h = min(needed_per_h, peak_kw + needed_per_h - connection_kw)
        lowest, _, highest = store.levels
        if needed_per_h > 0:
            kept[name] = min(needed_per_h * RESERVE_HOURS, (highest - lowest) / 2)
    return kept


def _variance(observation: Observation, key: str) -> float:
    """Of a day-ahead forecast's error, as a mean over an hour or more."""
    errors, model = Errors.seen(observation, key, latest=True), observation.errors.get(key)
    if errors and (errors.days >= 1 or not model):
        return errors.mean_square
    if model and model.exact_hours < observation.step_hours:
        return float(model.nrmse * np.abs(observation.forecasts[key]).mean()) ** 2
    return 0.0
