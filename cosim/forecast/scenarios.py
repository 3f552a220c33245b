"""Possible outcomes of a day, drawn from its forecasts alone, and their reduction to a few."""

from collections.abc import Mapping

import numpy as np

from cosim.data.base import Array
from cosim.forecast.noise import Rows, autoregressive, calibrated, disturbed, mixed
from cosim.forecast.uncertainty import Uncertainty

_SIZING_DRAWS = 64


def draw(
    forecasts: Mapping[str, Array],
    uncertainties: Mapping[str, Uncertainty],
    hours: float,
    count: int,
    random: np.random.Generator,
    day_ahead: Mapping[str, Array] | None = None,
) -> dict[str, Array]:
    """`count` equally likely outcomes of each forecast, as rows. A key with no uncertainty repeats its forecast.

    For intraday `forecasts`, also pass the whole day's `day_ahead` ones, which set the size of the error. The
    outcomes are then exact for `exact_hours` and fan out from there. Rows come in mirrored pairs, which steadies
    their mean.
    """

    def shocks(steps: int) -> Array:
        half = random.standard_normal(((count + 1) // 2, steps))
        return np.stack([half, -half], axis=1).reshape(-1, steps)[:count]

    longest = max(map(len, forecasts.values()), default=0)
    common = {kind: shocks(longest) for kind in sorted({each.kind for each in uncertainties.values()})}
    outcomes = {}
    for key, forecast in sorted(forecasts.items()):
        outcomes[key] = np.tile(np.asarray(forecast, dtype=float), (count, 1))
        uncertainty = uncertainties.get(key)
        if uncertainty is None or not (uncertainty.nrmse or uncertainty.bias):
            continue
        exact = 0 if day_ahead is None else uncertainty.exact_steps(hours)
        if (steps := len(forecast) - exact) <= 0:
            continue
        rho = uncertainty.correlation**hours
        own = mixed(common[uncertainty.kind][:, exact : len(forecast)], shocks(steps), uncertainty.site_correlation)
        noise = autoregressive(own, rho, from_zero=day_ahead is not None)
        # An intraday forecast has already shed the part of the bias that showed in the last error.
        bias = uncertainty.bias * (1 if day_ahead is None else 1 - rho ** np.arange(1, steps + 1))
        centre = uncertainty.clip(forecast[exact:] / (1 + bias))
        scale = _scale(np.asarray((day_ahead or forecasts)[key]) / (1 + uncertainty.bias), uncertainty)
        outcomes[key][:, exact:] = disturbed(centre, noise, scale, uncertainty)
    return {key: outcomes[key] for key in forecasts}


def _scale(day: Array, uncertainty: Uncertainty) -> Array:
    """The scale at which the expected error after bounds is `nrmse`."""
    from scipy.special import ndtri

    if uncertainty.relative:
        return np.array([uncertainty.nrmse])
    day = uncertainty.clip(day)
    noise = ndtri((np.arange(_SIZING_DRAWS)[:, None] + 0.5) / _SIZING_DRAWS)

    def reached(scale: Array, _: Rows) -> Array:
        return np.sqrt([np.mean((disturbed(day, noise, scale, uncertainty) - day) ** 2)])

    target = np.array([uncertainty.nrmse * np.abs(day).mean()])
    return calibrated(reached, target, target / (np.sqrt(np.mean(uncertainty.spread(day) ** 2)) or np.inf))[0]


def reduce(
    outcomes: Mapping[str, Array], keep: int, weights: Mapping[str, float] | None = None
) -> tuple[dict[str, Array], Array]:
    """At most `keep` of the equally likely outcomes, with probabilities, by fast forward selection.

    Each pick lowers the Kantorovich distance to the whole set the most, and each outcome left out gives its
    probability to the nearest one kept (Heitsch and Römisch). `weights` turn each key's unit into a common one,
    such as money. By default every key counts alike, in units of its own spread.
    """
    count = len(next(iter(outcomes.values())))
    squared = np.zeros((count, count))
    for key, rows in outcomes.items():
        if np.ptp(rows, axis=0).any():
            centred = rows - rows.mean(axis=0)
            points = centred * (1 / centred.std() if weights is None else weights.get(key, 0))
            squared += np.array([((points - point) ** 2).sum(axis=1) for point in points])
    distance = np.sqrt(squared)
    kept: list[int] = []
    nearest = np.full(count, np.inf)
    while len(kept) < keep and nearest.any():
        kept.append(int(np.minimum(distance, nearest).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, distance[kept[-1]])
    probabilities = np.bincount(distance[kept].argmin(axis=0), minlength=len(kept)) / count
    return {key: rows[kept] for key, rows in outcomes.items()}, probabilities
