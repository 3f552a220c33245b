"""What PV and wind could give."""

from .base import Simulator, Values


class Renewables(Simulator):
    attrs = ["offer", "record"]

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        offers = {name: data["truth"][step] for name, data in self.entities.items()}
        return {name: {"offer": kw, "record": {f"{name}.available_kw": kw}} for name, kw in offers.items()}
