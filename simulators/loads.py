"""What loads want."""

from .base import Simulator, Values


class Loads(Simulator):
    attrs = ["offer", "record"]

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        offers = {name: data["truth"][step] for name, data in self.entities.items()}
        return {
            name: {"offer": wanted, "record": {f"{name}.{self.plant.devices[name].series_field}": wanted}}
            for name, wanted in offers.items()
        }
