"""What each simulator is handed of the run's series. The aggregator gets nothing of the truth."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict
from typing import Any

import numpy as np

from cosim.control.base import Controller
from cosim.core.keys import AVAILABLE, GRID, LOAD_SCALE, parse_key
from cosim.devices.base import Device
from cosim.engine.series import RunSeries
from cosim.fmu.wiring import Wiring
from cosim.forecast.uncertainty import Uncertainty


def for_plant(
    series: RunSeries, devices: Mapping[str, Device], fmus: Mapping[str, Wiring]
) -> dict[str, dict[str, Any]]:
    """The truth that each of the plant's simulators lives through, by the simulator's name."""
    limits = {key: source.truth for key, source in series.sources.items() if parse_key(key).is_connection_limit}
    data: dict[str, dict[str, Any]] = {
        "local": {"limits": limits, "series": series.of_contracts},
        "market": {"prices": series.prices, "emissions": series.emissions, "series": series.of_contracts},
    }
    if fmus:
        data["local"]["fmus"] = {name: asdict(wiring) for name, wiring in fmus.items()}
    for name, device in devices.items():
        data.setdefault(device.simulator, {"truth": {}, "arrivals": {}, "vehicle_names": {}})
        if name in series.arrivals:
            data[device.simulator]["arrivals"][name] = series.arrivals[name]
            data[device.simulator]["vehicle_names"][name] = series.vehicle_names[name]
    for key, source in series.sources.items():
        owner = parse_key(key).owner
        if owner in devices:
            data[devices[owner].simulator]["truth"][key] = source.truth
    if series.scenario.grid:
        load_scale = series.sources[LOAD_SCALE].truth
        grid_available = series.sources.get(AVAILABLE.of(GRID))
        if grid_available:
            load_scale = load_scale * grid_available.truth
        data["grid"] = {"load_scale": load_scale}
    return data


def for_forecaster(series: RunSeries, controller: Controller) -> dict[str, Any]:
    """What the forecaster makes its sources from, and how far ahead and back it tells of them."""
    limits = {key for key, source in series.sources.items() if source.usual is not None}
    return {
        "sources": {key: source.as_data() for key, source in series.sources.items()},
        "prices": {name: source.as_data() for name, source in series.given_prices.items()},
        "visits": {name: asdict(visits) for name, visits in series.visits.items()},
        "factors": series.scenario.market.factors,
        "record_price": not np.array_equal(series.expected_prices["buy"], series.prices["buy"]),
        "missing": {key: steps for key, steps in series.missing.items() if key not in limits},
        "lost": series.lost,
        "lookahead_days": int(controller.lookahead_days),
        "lookback_days": int(controller.lookback_days),
        "as_lists": False,
    }


def for_aggregator(
    series: RunSeries, controller: Controller, revised_plants: Sequence[tuple[int, dict[str, Any]]]
) -> dict[str, Any]:
    """The controller, how its forecasts err, and the plants that it is told from later steps on.

    The errors of limits are left out, since their keys would give away surprises.
    """
    errors = {key: each.told_errors or each.errors for key, each in series.sources.items() if each.usual is None}
    errors.update(series.price_errors.items())
    return {
        "controller": controller,
        "settings": series.scenario.controller.model_dump(exclude_unset=True),
        "errors": {key: _as_data(uncertainty) for key, uncertainty in errors.items()},
        "lost": series.lost,
        "revised_plants": deepcopy(revised_plants),
    }


def _as_data(errors: Uncertainty | None) -> dict[str, Any] | None:
    return asdict(errors) if errors else None
