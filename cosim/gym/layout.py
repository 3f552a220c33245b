"""What gives the places in an observation and an action their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

from cosim.core.keys import parse_key
from cosim.devices.plant import Plant


@dataclass(frozen=True)
class Layout:
    """Two runs with the same layout can be played by the same policy. Ratings, data and dates are no part of it."""

    setpoints: tuple[str, ...]
    state: tuple[str, ...]
    forecasts: tuple[str, ...]
    """Without the limits that events lower, which come and go."""
    accounts: tuple[str, ...]
    step: float
    """In hours."""
    market_period: int
    """In steps."""
    billing: str

    @classmethod
    def of(cls, plant: Plant, series: Iterable[str]) -> Self:
        """That of a plant whose `series` have these keys."""
        return cls(
            setpoints=_sorted(plant.setpoints),
            state=_sorted(plant.initial_state),
            forecasts=_sorted(key for key in series if not parse_key(key).is_limit),
            accounts=_sorted(plant.accounts),
            step=plant.step_hours,
            market_period=plant.period_steps,
            billing="positions" if plant.bids else "meter",
        )

    def differences(self, other: "Layout") -> dict[str, str]:
        """For each part in which the `other` differs, its name and how."""
        found = {}
        for field in fields(self):
            ours, theirs = getattr(self, field.name), getattr(other, field.name)
            if ours == theirs:
                continue
            if isinstance(ours, tuple):
                added = [f"with {key}" for key in theirs if key not in ours]
                removed = [f"without {key}" for key in ours if key not in theirs]
                how = ", ".join([*added, *removed])
            else:
                how = f"{theirs} in place of {ours}"
            found[field.name.replace("_", " ")] = how
        return found


def _sorted(keys: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(map(str, keys)))
