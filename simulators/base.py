"""What our simulators share. mosaik time counts steps."""

from typing import Any, ClassVar

import mosaik_api_v3

from cosim.data.clock import Clock
from cosim.devices.plant import Plant

Values = dict[str, Any]


class Simulator(mosaik_api_v3.Simulator):
    """Has one model, `Entity`. The world runs one step past the run, in which the queues report their last step."""

    attrs: ClassVar[list[str]]
    closes: ClassVar[bool] = False
    """Whether it takes part in that closing step."""

    def __init__(self) -> None:
        model = {"public": True, "params": ["eid", "data"], "attrs": self.attrs}
        super().__init__({"type": "time-based", "models": {"Entity": model}})
        self.entities: dict[str, Values] = {}
        self.outputs: dict[str, Values] = {}

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Any:
        self.clock, self.plant = Clock(*params["clock"]), Plant.from_data(params["plant"])
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[Any]:
        self.entities[params["eid"]] = params["data"]
        return [{"eid": params["eid"], "type": model}]

    def step(self, time: int, inputs: Values, max_advance: int) -> int:
        if time < self.clock.steps or self.closes:
            self.outputs = self.advance(time, {eid: _by_source(attrs) for eid, attrs in inputs.items()})
        return time + 1

    def get_data(self, outputs: dict[str, list[str]]) -> Values:
        return {eid: {attr: self.outputs[eid][attr] for attr in attrs} for eid, attrs in outputs.items()}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        """Map `inputs[entity][attribute][source entity]` to fresh `outputs[entity][attribute]`."""
        raise NotImplementedError


def _by_source(attrs: Values) -> Values:
    for attr, values in attrs.items():
        if None in values.values():
            raise RuntimeError(f"the input '{attr}' did not arrive")
    # Sorted, so that sums do not depend on the order in which simulators finished.
    return {attr: {src.partition(".")[2]: values[src] for src in sorted(values)} for attr, values in attrs.items()}


def only(values: Values) -> Any:
    (value,) = values.values()
    return value
