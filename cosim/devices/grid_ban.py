"""Keeps batteries from charging from the grid, or from discharging to it, as seen at their site's meter."""

from collections.abc import Iterator
from dataclasses import dataclass

from cosim.devices.abilities import Stores
from cosim.devices.balances import POWER, Balance, Unit
from cosim.devices.plant import Plant
from cosim.devices.step import TINY

CHARGING, DISCHARGING = 1, -1
"""The sign of a battery's power, and of the meter's when that power comes from the grid or goes to it."""
ROUNDING_KW = 1e-6


def banned_batteries(plant: Plant, site: str, way: int) -> list[str]:
    """Those of a site that may not use the grid for `CHARGING`, or for `DISCHARGING`."""
    stores = plant.able(Stores, site).items()
    if way == CHARGING:
        return [name for name, store in stores if not store.from_grid]
    return [name for name, store in stores if not store.to_grid]


def bans(plant: Plant) -> Iterator[tuple[str, int, list[str]]]:
    """Each site and way for which there is a ban, with the batteries that it binds."""
    for site in plant.sites:
        for way in (CHARGING, DISCHARGING):
            if batteries := banned_batteries(plant, site, way):
                yield site, way, batteries


@dataclass
class GridBan:
    """While these batteries charge, their site does not import. Or while they discharge, it does not export."""

    site: str
    way: int
    """`CHARGING` or `DISCHARGING`."""
    batteries: list[Unit]
    meter: Balance

    @property
    def in_use(self) -> list[Unit]:
        """The batteries that go this way at present."""
        asked = [unit for unit in self.batteries if unit.point * self.way > TINY]
        return [unit for unit in asked if unit.flows[POWER] * self.way > 0]  # an FMU may not do as it is asked

    @property
    def leeway_kw(self) -> float:
        """How far the meter can move before the grid takes part. Negative if it does."""
        return -self.way * self.meter.total()

    def enforce(self) -> bool:
        """Cut the batteries back toward what the site has to spare, or can use. Returns whether they were too far."""
        batteries = self.in_use
        if not batteries or self.leeway_kw >= -ROUNDING_KW:
            return False
        before = {unit.name: unit.point for unit in batteries}
        Balance(POWER, [(unit, 1) for unit in batteries]).relieve(self.meter.total(), helping=False)
        for unit in batteries:
            if unit.helped and unit.point != before[unit.name]:  # or another site would call on it again
                self._pin(unit)
        return True

    def _pin(self, unit: Unit) -> None:
        if self.way == CHARGING:
            unit.span.high = unit.point
        else:
            unit.span.low = unit.point
