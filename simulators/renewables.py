"""What PV and wind could give."""

from .base import Simulator, Values


class Renewables(Simulator):
    writes = ("offer", "record")

    def opening(self) -> dict[str, Values]:
        return {"offer": self._available(0)}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        record = {f"{name}.available_kw": kw for name, kw in self._available(step).items()}
        return {"offer": self._available((step + 1) % self.clock.steps), "record": record}

    def _available(self, step: int) -> Values:
        return {name: float(series[step]) for name, series in self.data["truth"].items()}
