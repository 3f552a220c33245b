"""Finds the error model whose generated errors have a record's figures: the method of simulated moments.

Every trial generates forecasts of the record's own actual values, from the same draws. So whatever bounds and
seasons do to the errors is part of the fit.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from cosim.data.base import Array
from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel
from cosim.fitting.figures import FIGURES, measured
from cosim.fitting.record import Record
from cosim.forecast.day_ahead import day_ahead

_RANGES = {
    "correlation": (0, 0.99),
    "day_spread": (0, 1),
    "tails": (0, 0.7),
    "growth": (0.25, 4),
    "smoothing": (0, 0.9),
}
_WEIGHTS = {"nmae": 5, "correlation": 2, "correlation_6h": 0.5}
"""On misses, in tolerances; 1 for the others. Imbalance is billed by the absolute error."""
_SIZE_FIGURES = ("nrmse", "bias")
_PULL_TO_DEFAULTS = 0.5
"""The miss, in tolerances, that a key's whole range is worth. It settles the keys that the record leaves open."""
_SEARCH_STEPS = 25_000
_SIZING_STEPS = 200_000
"""How many steps are generated for each trial of the search, and for each round of sizing."""
_MOST_DRAWS = 40
_MOST_TRIALS = 8


def generated(record: Record, model: ErrorModel, draws: int, first_seed: int = 0) -> list[Array]:
    """So many forecasts of the record's days, as a run would make them. They come in mirrored pairs."""
    clock = Clock("2001-01-01", "UTC", len(record.dates), record.step_minutes)
    low = -np.inf if record.kind == "price" else 0
    high = 1 if record.is_rated else np.inf
    truth = np.minimum(record.actual.ravel(), high)
    forecasts = []
    for draw in range(draws):
        pair, mirrored = divmod(draw, 2)
        forecast = day_ahead(
            truth, model, clock, first_seed + pair, "fit", record.kind, low, high, mirrored=mirrored > 0
        )
        forecasts.append(forecast.values.reshape(record.actual.shape))
    return forecasts


def best_model(record: Record) -> dict[str, Any]:
    """The keys of the model that misses the record's figures least."""
    real = measured(record, record.forecast)
    models = ["ar1", "proportional"] if record.kind == "price" else ["ar1", "beta", "proportional"]
    trials = [_shaped(record, real, model) for model in models]
    _, keys = min(trials, key=lambda trial: trial[0])
    rounded = keys | {key: round(keys[key], 3 if key == "correlation" else 2) for key in _RANGES}
    sized = _sized(record, real, rounded, _SIZING_STEPS)
    return sized | {"nrmse": float(f"{sized['nrmse']:.3g}"), "bias": round(sized["bias"], 4) + 0.0}


def _mean_figures(record: Record, keys: Mapping[str, Any], steps: int) -> dict[str, float]:
    pairs = np.clip(round(steps / record.actual.size / 2), 1, _MOST_DRAWS // 2)
    each = [measured(record, forecast) for forecast in generated(record, ErrorModel(**keys), 2 * int(pairs))]
    return {name: float(np.mean([figures[name] for figures in each])) for name in FIGURES}


def _sized(record: Record, real: Mapping[str, float], keys: dict[str, Any], steps: int) -> dict[str, Any]:
    """With the `nrmse` and `bias` that give the real ones."""
    for _ in range(2):
        reached = _mean_figures(record, keys, steps)
        nrmse = keys["nrmse"] * real["nrmse"] / reached["nrmse"]
        bias = max(keys["bias"] + real["bias"] - reached["bias"], -0.9)
        keys = keys | {"nrmse": nrmse, "bias": bias}
    return keys


def _shaped(record: Record, real: Mapping[str, float], model: str) -> tuple[float, dict[str, Any]]:
    """How far one `model` misses at best, and its keys there."""
    lowest, highest = np.array(list(_RANGES.values()), dtype=float).T
    usual = {key: ErrorModel.model_fields[key].default for key in _RANGES}
    usual["correlation"] = float(np.clip(np.nan_to_num(real["correlation"]), 0.01, 0.98))
    start = np.array(list(usual.values()))
    random_nrmse = float(np.sqrt(real["nrmse"] ** 2 - real["bias"] ** 2))
    keys = {"model": model, "nrmse": random_nrmse, "bias": max(real["bias"], -0.9), **usual}
    keys = _sized(record, real, keys, _SEARCH_STEPS)

    def with_values(values: Array) -> dict[str, Any]:
        return keys | dict(zip(_RANGES, values.tolist(), strict=True))

    def misses(values: Array) -> Array:
        reached = _mean_figures(record, with_values(values), _SEARCH_STEPS)
        reached["nmae"] *= real["nrmse"] / reached["nrmse"]  # as it will be once it is sized
        of_figures = [
            _WEIGHTS.get(name, 1) * figure.miss(real[name], reached[name])
            for name, figure in FIGURES.items()
            if name not in _SIZE_FIGURES
        ]
        return np.concatenate([of_figures, _PULL_TO_DEFAULTS * (values - start) / (highest - lowest)])

    # The soft loss keeps a figure that cannot be reached from spoiling the others.
    found = least_squares(
        misses, start, bounds=(lowest, highest), loss="soft_l1", diff_step=1e-3, ftol=0.02, max_nfev=_MOST_TRIALS
    )
    return float(found.cost), with_values(found.x)
