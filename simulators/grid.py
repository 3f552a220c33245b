"""An AC power flow every step."""

from cosim.core.keys import GRID
from cosim.grid.feeder import Feeder

from .base import Simulator, Values, column
from .standalone.grid import PublicGrid


class Grid(Simulator):
    """Solves the feeder for what the sites draw, and records the result."""

    reads = ("site_kw", "site_kvar")
    writes = ("record",)
    standalone = PublicGrid

    def prepare(self) -> None:
        assert self.plant.grid
        self.feeder = Feeder(self.plant.grid)

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        result = self.feeder.solve(inputs["site_kw"], self.data["load_scale"][step], inputs["site_kvar"])
        return {"record": {column(GRID, quantity): value for quantity, value in result.items()}}
