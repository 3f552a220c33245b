"""What the five papers claim, and the runs that put each claim to the test."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

BASE = "base"
SITES_OF = "sites of"
"""In a variant, names a bundled scenario whose sites to take."""


@dataclass(frozen=True)
class Claim:
    """That `figure` changes by `published_percent` from the variant `against` to `variant`."""

    text: str
    published_percent: float
    figure: str = "total_cost"
    """A column of `runs.parquet`, or `profit`."""
    variant: str = BASE
    against: str = BASE


@dataclass(frozen=True)
class Paper:
    """Its name is that of its bundled scenario."""

    runs: int
    variants: Mapping[str, Mapping[str, Any]]
    """Overrides by the variant's name."""
    claims: tuple[Claim, ...]
    shared: Mapping[str, Any] = field(default_factory=dict)
    """Overrides for every variant."""


def _change(value: float, against: float) -> float:
    return 100 * (value / against - 1)


_STATIONS = ("one", "two", "three")
_PIPELINES = [
    *(f"sites.{site}.devices.to_factory" for site in _STATIONS),
    *(f"sites.{site}.devices.to_{other}" for site, other in zip(_STATIONS, ("two", "three", "one"), strict=True)),
]


def _hydrogen_at(market: float, traded: float) -> dict[str, float]:
    prices = {f"sites.{site}.devices.supply.price_per_kg": market for site in (*_STATIONS, "factory")}
    for pipeline in _PIPELINES:
        prices |= {f"{pipeline}.buy_price_per_kg": traded, f"{pipeline}.sell_price_per_kg": 0.95 * traded}
    return prices


def _unshifted(*loads: str) -> dict[str, float]:
    return {f"sites.{load}.{share}": 0.0 for load in loads for share in ("down_share", "up_share")}


_STATION_VARIANTS: dict[str, dict[str, Any]] = {
    BASE: {},
    "no trading": {"market.settlement": "per_site", "market.trade_spread": False},
    "uncorrected": {"controller.name": "day_ahead"},
    "V2G": {SITES_OF: "charging-stations-v2g"},
}
# The paper's equation refunds a surplus at 0.8 of the price, but its text has PV curtailed to avoid a fine on it.
_FINED = {f"{name}, fined": given | {"market.surplus_factor": -0.8} for name, given in _STATION_VARIANTS.items()}

PAPERS = {
    "charging-stations": Paper(
        runs=8,
        variants=_STATION_VARIANTS | _FINED,
        claims=(
            Claim("Cost, against no trading between stations", -9.59, against="no trading"),
            Claim("Cost, against the day-ahead plan uncorrected", -46.18, against="uncorrected"),
            Claim("PV curtailment with V2G", -21.65, "curtailed_kwh", variant="V2G"),
            Claim("Surplus fined: cost, against no trading", -9.59, "total_cost", "base, fined", "no trading, fined"),
            Claim(
                "Surplus fined: cost, against uncorrected", -46.18, "total_cost", "base, fined", "uncorrected, fined"
            ),
            Claim("Surplus fined: curtailment with V2G", -21.65, "curtailed_kwh", "V2G, fined", "base, fined"),
        ),
    ),
    "integrated-system": Paper(
        runs=10,
        variants={
            BASE: {},
            "multi-slot": {"controller.real_time": "multi_slot"},
            "uncorrected": {"controller.name": "day_ahead"},
            "no pipelines": dict.fromkeys(_PIPELINES),
            "hydrogen at 6": _hydrogen_at(6.0, 3.6),
            "hydrogen at 2": _hydrogen_at(2.0, 1.2),
        },
        claims=(
            Claim("Cost, against a multi-slot real-time stage", _change(3801.4, 3843.3), against="multi-slot"),
            Claim(
                "Time to decide, against the same", _change(0.58, 3.37), "timings.controller_s", against="multi-slot"
            ),
            Claim("Cost, against no intraday correction", _change(3801.4, 4772.9), against="uncorrected"),
            Claim("Cost, against no hydrogen network", -6.91, against="no pipelines"),
            Claim("Hydrogen at 6, not 4: purchases", _change(25.87, 209.8), "hydrogen_bought_kg", "hydrogen at 6"),
            Claim("Hydrogen at 6, not 4: trade", _change(466.69, 356.81), "hydrogen_piped_kg", "hydrogen at 6"),
            Claim("Hydrogen at 6, not 4: cost", _change(7750, 7584), variant="hydrogen at 6"),
            Claim("Hydrogen at 2, not 4: purchases", _change(1643, 209.8), "hydrogen_bought_kg", "hydrogen at 2"),
            Claim("Hydrogen at 2, not 4: trade", _change(2.99, 356.81), "hydrogen_piped_kg", "hydrogen at 2"),
            Claim("Hydrogen at 2, not 4: cost", _change(5525, 7584), variant="hydrogen at 2"),
        ),
    ),
    "stochastic-microgrid": Paper(
        runs=8,
        variants={BASE: {}, "no shifting": _unshifted("west.devices.homes", "east.devices.homes")},
        claims=(Claim("Cost with up to 20% of demand shifted", -2.23, against="no shifting"),),
        shared={"events": []},  # the paper reports no outage for the day of its claim
    ),
    "regional-market": Paper(
        runs=20,
        variants={BASE: {}, "no shifting": _unshifted("region.devices.insensitive")},
        claims=(Claim("Profit with the shiftable load", _change(3566.7, 2611.4), "profit", against="no shifting"),),
    ),
    "wind-pv-hydrogen": Paper(
        runs=10,
        variants={
            BASE: {},
            "no battery": {"sites.plant.devices.battery": None, "controller.tracking.caps_kw.battery": None},
        },
        claims=(
            Claim("Cost with the battery", _change(27727, 31815), against="no battery"),
            Claim("Largest deviation of grid power", _change(202.0, 231.6), "peak_imbalance_kw", against="no battery"),
        ),
    ),
}
