"""An AC power flow every step."""

from cosim.grid.feeder import Feeder

from .base import Simulator, Values


class Grid(Simulator):
    reads = ("site_kw",)
    writes = ("record",)

    def prepare(self) -> None:
        self.feeder = Feeder(self.data["network"], self.data["buses"])

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        result = self.feeder.solve(inputs["site_kw"], self.data["load_scale"][step])
        return {"record": {f"grid.{key}": value for key, value in result.items()}}
