"""A check for the author of a controller to call from pytest."""

import tempfile
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from cosim.control.base import Controller
from cosim.engine.checks import Choice, check, chosen
from cosim.engine.run import run
from cosim.errors import InputError, RunError
from cosim.output.folder import Results
from cosim.scenario.schema import Scenario

_STATION = {
    "roof": {"type": "pv", "available_kw": {"values": [0, 0, 150, 500, 600, 300, 20, 0], "step": "3h"}},
    "shop": {"type": "load", "demand_kw": {"values": [40, 120, 160, 80], "step": "6h"}},
    "pumps": {"type": "hydrogen_load", "demand_kg_per_h": {"values": [1, 5, 6, 2], "step": "6h"}},
    "stack": {"type": "electrolyser", "max_kw": 500, "min_kw": 50, "kg_per_kwh": 0.02},
    "cell": {"type": "fuel_cell", "max_kw": 100, "min_kw": 10, "kwh_per_kg": 18},
    "tank": {"type": "hydrogen_tank", "max_kg": 150, "min_kg": 10, "initial_kg": 70},
    "battery": {"type": "battery", "capacity_kwh": 300, "charge_kw": 150, "discharge_kw": 150},
}
_CARS = {"type": "electric_vehicles", "arrivals_per_h": 2, "chargers": 3, "charger_kw": 50, "need_kwh": 25}
_AWKWARD = {
    "format": 1,
    "name": "controller-check",
    "start": "2024-03-31",
    "timezone": "Europe/Berlin",
    "days": 2,
    "step": "15min",
    "forecast": {"model": "ar1", "nrmse": 0.15},
    "market": {
        "price_per_mwh": {"values": [60, 45, 110, -20, -5, 90, 180, 80], "step": "3h"},
        "period": "1h",
        "settlement": "per_site",
        "connection_kw": 1000,
    },
    "sites": {"a": {"devices": _STATION}, "b": {"devices": {"cars": _CARS}}},
}
"""What controllers trip over: a 23-hour day, periods longer than steps, negative prices, a site with no stores."""


class _Midnight(Exception):
    """Breaks a run off."""


def check_controller(
    controller: Choice,
    scenario: Scenario | str | Path | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    allow_clipping: bool = True,
    resumable: bool = True,
) -> Results:
    """Run a controller for two days, and raise `AssertionError` unless it is sound. Returns that run's results.

    It must answer with valid bids and setpoints throughout, repeat its results, and give the same ones when resumed.

    Args:
        controller: A class, an object, or a name such as `path/file.py:Class`.
        scenario: A scenario, its file or its name. By default, a small plant with awkward days and prices.
        options: The arguments with which the controller's class is made.
        allow_clipping: If false, its setpoints and positions must also keep within what the plant can do.
        resumable: If false, it need not survive a resume.
    """
    __tracebackhide__ = True  # pytest then shows the author's line rather than ours
    source = Scenario.model_validate(_AWKWARD) if scenario is None else scenario
    loaded = chosen(source, controller, days=2, **{"controller.options": None if options is None else dict(options)})

    def attempt(out: Path, **arguments: Any) -> Results:
        fresh = deepcopy(controller) if isinstance(controller, Controller) else controller
        return run(loaded, controller=fresh, out=out, report=False, **arguments)

    with tempfile.TemporaryDirectory(prefix="cosim-") as temporary:
        unbroken, broken = Path(temporary, "unbroken"), Path(temporary, "broken")
        try:
            clock = check(loaded, controller=controller).inputs.clock

            def stop(share: float) -> None:
                if resumable and share * clock.steps > clock.day_starts[1]:
                    raise _Midnight

            results = attempt(unbroken)
            try:
                again = attempt(broken, progress=stop)
            except RunError:
                again = attempt(broken, resume=True)
        except (InputError, RunError) as error:
            raise AssertionError(str(error).partition("; the results so far")[0]) from error
    first, second = results.timeseries.align(again.timeseries)
    both_missing = first.isna() & second.isna()
    differs = ((first != second) & ~both_missing).any(axis=1).to_numpy()
    unbroken_steps = clock.day_starts[1] if resumable else clock.steps
    if differs[:unbroken_steps].any():
        raise AssertionError(f"two runs differ from step {differs.argmax()} on; seed whatever is random")
    if differs.any():
        raise AssertionError(f"a resumed run differs from step {differs.argmax()} on; `save` all that it remembers")
    for key, what in {"setpoints_adjusted": "setpoints", "bids_clipped": "positions"}.items():
        if results.summary[key] and not allow_clipping:
            raise AssertionError(f"{results.summary[key]} {what} were beyond what the plant could do")
    return results
