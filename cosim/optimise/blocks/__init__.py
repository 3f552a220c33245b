"""One Pyomo block for each kind of device. Importing a module registers its blocks."""

from cosim.optimise.blocks import battery, hydrogen, loads, renewables
from cosim.optimise.blocks.base import Terms, build

__all__ = ["Terms", "battery", "build", "hydrogen", "loads", "renewables"]
