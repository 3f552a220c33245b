"""An AC power flow every step."""

from cosim.grid.feeder import Feeder

from .base import Simulator, Values, only


class Grid(Simulator):
    attrs = ["site_kw", "record"]

    def setup_done(self) -> None:
        self.data = self.entities["grid"]
        self.feeder = Feeder(self.data["network"], self.data["buses"])

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        result = self.feeder.solve(only(inputs["grid"]["site_kw"]), self.data["load_scale"][step])
        return {"grid": {"record": {f"grid.{key}": value for key, value in result.items()}}}
