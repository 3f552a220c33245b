"""What loads want."""

from .base import Simulator, Values


class Loads(Simulator):
    writes = ("offer", "record")

    def opening(self) -> dict[str, Values]:
        return {"offer": self._wanted(0)}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        record = {f"{name}.{self.devices[name].series_field}": wanted for name, wanted in self._wanted(step).items()}
        return {"offer": self._wanted((step + 1) % self.clock.steps), "record": record}

    def _wanted(self, step: int) -> Values:
        return {name: float(series[step]) for name, series in self.data["truth"].items()}
