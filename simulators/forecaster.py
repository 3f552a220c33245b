"""Issues forecasts from now to midnight."""

import numpy as np

from cosim.forecast.errors import intraday

from .base import Simulator, Values


class Forecaster(Simulator):
    attrs = ["forecast", "forecast_record"]

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        start, end = self.clock.day(step)
        outputs = {}
        for name, data in self.entities.items():
            if name == "prices":
                outputs[name] = {"forecast": {key: series[step:end] for key, series in data.items()}}
                continue
            ahead = now = data["day_ahead"][step:end]
            if errors := data["errors"]:
                truth = np.array(data["truth"][step:end])
                now = intraday(
                    truth, np.array(ahead), self.clock.hours, errors["exact_hours"], errors["correlation"]
                ).tolist()
            unit = "kg_per_h" if getattr(self.plant.devices[name], "hydrogen", False) else "kw"
            outputs[name] = {
                "forecast": {"intraday": now, "day_ahead": ahead if step == start else []},
                "forecast_record": {f"{name}.day_ahead_forecast_{unit}": ahead[0]},
            }
        return outputs
