"""Issues forecasts from now to midnight."""

import numpy as np

from cosim.forecast.errors import intraday

from .base import Simulator, Values


class Forecaster(Simulator):
    writes = ("forecasts", "prices", "day_ahead", "record")

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        start, end = self.clock.day(step)
        prices = {key: np.asarray(series[step:end]).tolist() for key, series in self.data["prices"].items()}
        outputs: dict[str, Values] = {"prices": prices, "forecasts": {}, "day_ahead": {}, "record": {}}
        for name, data in self.data["sources"].items():
            ahead = now = np.asarray(data["day_ahead"][step:end])
            if errors := data["errors"]:
                truth = np.asarray(data["truth"][step:end])
                now = intraday(truth, ahead, self.clock.hours, errors["exact_hours"], errors["correlation"])
            outputs["forecasts"][name] = now.tolist()
            if step == start:
                outputs["day_ahead"][name] = ahead.tolist()
            if name in self.plant.devices:
                unit = "kg_per_h" if getattr(self.plant.devices[name], "hydrogen", False) else "kw"
                outputs["record"][f"{name}.day_ahead_forecast_{unit}"] = float(ahead[0])
        return outputs
