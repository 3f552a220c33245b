"""Shows the controller its measurements and forecasts, and passes on its bids and setpoints."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from cosim.control.base import Observation
from cosim.control.builtin import Foresight, create
from cosim.data.base import Array
from cosim.scenario.controller import ControllerSettings

from .base import Simulator, Values


def _frozen(series: Values) -> Mapping[str, Array]:
    return MappingProxyType({name: np.frombuffer(np.array(v, dtype=float).tobytes()) for name, v in series.items()})


class Aggregator(Simulator):
    reads = ("forecasts", "prices", "day_ahead")
    recalls = ("state", "flows")
    writes = ("setpoints", "bid", "record")

    def prepare(self) -> None:
        data = self.data
        settings = ControllerSettings(**data["settings"])
        foresight = None
        if "truth" in data:
            foresight = Foresight(_frozen(data["truth"]), _frozen(data["prices"]), self.clock.day_starts)
        self.controller = create(settings, foresight)

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        observation = Observation(
            time=self.clock.local(step),
            step=step,
            step_hours=self.clock.hours,
            plant=self.plant,
            state=MappingProxyType(inputs["state"]),
            measured=MappingProxyType({name: MappingProxyType(flows) for name, flows in inputs["flows"].items()}),
            forecasts=_frozen(inputs["forecasts"]),
            prices=_frozen(inputs["prices"]),
            positions=_frozen({}),
        )
        start, _ = self.clock.day(step)
        bid = {}
        if step == start:
            ahead = _frozen(inputs["day_ahead"])
            bid = {a: kw.tolist() for a, kw in self.controller.bid(replace(observation, forecasts=ahead)).items()}
            self.positions = {account: np.repeat(kw, self.plant.period_steps) for account, kw in bid.items()}
        standing = _frozen({account: kw[step - start :] for account, kw in self.positions.items()})
        setpoints = dict(self.controller.act(replace(observation, positions=standing)))
        counts = self.controller.counts
        record = {
            f"control.{key}": counts.pop(key, 0) for key in ("solves", "fallbacks", "node_limits", "steps_on_rules")
        }
        return {"setpoints": setpoints, "bid": bid, "record": record}
