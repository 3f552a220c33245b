"""The keys that are sized, and a scenario with given sizes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from cosim.data.series import Table
from cosim.devices.hydrogen import Compressor
from cosim.devices.registry import fmu_of
from cosim.devices.visiting import Vehicles
from cosim.errors import InputError, suggest
from cosim.fmu.sizes import check_sizes_are_followed
from cosim.scenario.loading import load_scenario
from cosim.scenario.schema import Scenario

Bounds = str | Sequence[float]
"""`LOW..HIGH` or `LOW..HIGH:UNIT`, or those two or three numbers."""
FINEST_SHARE = 1 / 200
"""Of a range. Sizes that need not be whole are round numbers no further apart than this."""
_WHOLE = ("count", "chargers", "dispensers")
_FOLLOWERS = {
    "max_kw": ("min_kw", "standby_kw", "initial_kw", "ramp_up_kw_per_h", "ramp_down_kw_per_h"),
    "max_kg": ("min_kg", "initial_kg"),
    "max_bar": ("min_bar", "initial_bar"),
    "max_kwh": ("min_kwh", "initial_kwh"),
    "charge_kw": ("discharge_kw", "min_kw"),
    "rated_kw": ("available_kw",),
}
"""By a size's field, those that keep their ratio to it."""


@dataclass(frozen=True)
class SizeRange:
    """The values that one key may take: `low`, and whole `unit`s above it up to `high`."""

    name: str
    """As the user wrote it."""
    key: str
    """Its full key in the scenario."""
    low: float
    high: float
    unit: float

    @property
    def places(self) -> int:
        """The place of the highest value, where the lowest has 0."""
        return math.ceil((self.high - self.low) / self.unit - 1e-9)

    def at(self, place: float) -> float:
        """The size at a place."""
        size = round(min(self.low + place * self.unit, self.high), 9)
        return int(size) if size == int(size) else size

    def place_of(self, size: float) -> int:
        """That of the nearest size."""
        return min(max(round((size - self.low) / self.unit), 0), self.places)

    def between(self, share: float) -> float:
        """The size that is a share of the way from `low` to `high`, whether or not it may be built."""
        return self.low + share * (self.high - self.low)

    @property
    def counts_things(self) -> bool:
        """Whether a scenario takes only whole numbers for it."""
        return self.key.rpartition(".")[2] in _WHOLE


def size_ranges(scenario: Scenario, sizes: Mapping[str, Bounds]) -> list[SizeRange]:
    """Checked against the scenario, or raises `InputError`."""
    if not isinstance(sizes, Mapping) or not sizes:
        raise InputError("--size: give one or more, as in depot.stack.max_kw=500..4000")
    ranges = [_size_range(scenario, name, bounds) for name, bounds in sizes.items()]
    if len({each.key for each in ranges}) < len(ranges):
        raise InputError("--size: two of them name the same key; give each once")
    for share in (0, 1):
        try:
            resized(scenario, ranges, [each.at(share * each.places) for each in ranges])
        except InputError as error:
            raise InputError(f"{error} (with the {('lowest', 'highest')[share]} sizes of --size)") from None
    if any(map(fmu_of, scenario.devices_by_name().values())):
        shares = (0, 0.5, 1)  # at the lowest size a device may be absent
        samples = [[each.at(round(share * each.places)) for each in ranges] for share in shares]
        check_sizes_are_followed([resized(scenario, ranges, sample).devices_by_name() for sample in samples])
    return ranges


def _size_range(scenario: Scenario, name: str, bounds: Bounds) -> SizeRange:
    try:
        low, high, *units = map(float, bounds.replace("..", ":").split(":") if isinstance(bounds, str) else bounds)
        (unit,) = units if units else (None,)
    except (ValueError, TypeError):
        raise InputError(
            f"--size {name}: write LOW..HIGH, or LOW..HIGH:UNIT for whole units, as in 0..3000:500"
        ) from None
    if not (0 <= low < high < math.inf and (unit is None or 0 < unit <= high - low)):
        raise InputError(f"--size {name}: keep 0 <= LOW < HIGH, with a UNIT that fits between them")
    key = _full_key(scenario, name)
    if unit and abs((high - low) / unit - round((high - low) / unit)) > 1e-9:
        raise InputError(f"--size {name}: {low:g} to {high:g} is no whole number of units of {unit:g}; change HIGH")
    if key.rpartition(".")[2] in _WHOLE:
        unit = unit or 1
        if low % 1 or unit % 1:
            raise InputError(f"--size {name}: it is a count; give whole numbers")
    _check_sizable(scenario, name, key, low)
    return SizeRange(name, key, low, high, unit or 10 ** math.floor(math.log10(FINEST_SHARE * (high - low))))


def _check_sizable(scenario: Scenario, name: str, key: str, low: float) -> None:
    """Refuse a size whose lowest values would win for a wrong reason."""
    owner_key, _, field = key.rpartition(".")
    owner = _value(scenario, owner_key)
    if not low and isinstance(owner, Compressor | Vehicles) and field in owner.sizes():
        raise InputError(f"--size {name}: at 0 the device is left out, with all that it has to do; begin above 0")
    if field == "connection_kw" and getattr(owner, "import_kw", None) is not None:
        raise InputError(f"--size {name}: `import_kw` takes its place; size that, or `export_kw`")


def _full_key(scenario: Scenario, name: str) -> str:
    """A device's key may be written as results name it: `site.device.field`."""
    parts = name.split(".")
    if ".".join(parts[:2]) in scenario.devices_by_name():
        parts = ["sites", parts[0], "devices", *parts[1:]]
    elif parts[0] in scenario.sites and parts[0] not in Scenario.model_fields:
        parts = ["sites", *parts]
    value: Any = scenario
    for depth, part in enumerate(parts):
        members = _members(value)
        if part not in members:
            raise InputError(
                f"--size {name}: {'.'.join(parts[:depth]) or 'it'} has no '{part}'; {suggest(part, members)}"
            )
        value = members[part]
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (is_number or parts[-1] == "count"):
        raise InputError(
            f"--size {name}: the scenario has no number there; size a key that has one, or write one there"
        )
    return ".".join(parts)


def _members(value: Any) -> Mapping[str, Any]:
    if isinstance(value, BaseModel):
        return {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, list | tuple):
        return {str(place): member for place, member in enumerate(value)}
    return value if isinstance(value, Mapping) else {}


def _value(scenario: Scenario, key: str) -> Any:
    value: Any = scenario
    for part in key.split("."):
        value = _members(value).get(part)
    return value


def overrides_for(scenario: Scenario, ranges: Sequence[SizeRange], sizes: Sequence[float]) -> dict[str, Any]:
    """What to set for these sizes, by dotted key. Levels, minimum loads and output series keep their share."""
    overrides: dict[str, Any] = {}
    for each, size in zip(ranges, sizes, strict=True):
        owner, _, field = each.key.rpartition(".")
        if field == "rated_kw" and owner.startswith("contracts.") and not size:
            overrides |= _scaled(scenario, f"{owner}.available_kw", 0.0)  # a contract keeps a rating
            continue
        following = _FOLLOWERS.get(field, ())
        followers = [f"{owner}.{follower}" for follower in following]
        followers += [f"{owner}.believed.{follower}" for follower in (field, *following) if field not in _WHOLE]
        if each.key.endswith(".available_kw.scale"):
            followers = [each.key.replace("available_kw.scale", "rated_kw")] * bool(size)
        present = _value(scenario, each.key)
        for follower in filter(lambda key: _value(scenario, key), followers):
            if not present:
                raise InputError(f"--size {each.name}: {follower} keeps its share of it, so write a size above 0 there")
            overrides |= _scaled(scenario, follower, size / present)
    own = {each.key: size for each, size in zip(ranges, sizes, strict=True)}
    is_contract_rating = {key: key.startswith("contracts.") and key.endswith(".rated_kw") for key in own}
    return overrides | {key: size for key, size in own.items() if size or not is_contract_rating[key]}


def _scaled(scenario: Scenario, key: str, factor: float) -> dict[str, Any]:
    value = _value(scenario, key)
    if not isinstance(value, Table):
        return {key: value * factor} if factor or not key.endswith("_per_h") else {}
    scaled = {f"{key}.scale": (1 if value.scale is None else value.scale) * factor}
    forecasts = {"forecast": value.forecast}
    if isinstance(value.forecast, tuple):
        forecasts = {f"forecast.{place}": issue for place, issue in enumerate(value.forecast)}
    for name, forecast in forecasts.items():
        if isinstance(forecast, Table | int | float):
            scaled |= _scaled(scenario, f"{key}.{name}", factor)
    return scaled


def resized(scenario: Scenario, ranges: Sequence[SizeRange], sizes: Sequence[float]) -> Scenario:
    """The scenario with these sizes."""
    return load_scenario(scenario, overrides_for(scenario, ranges, sizes))
