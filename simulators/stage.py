"""Steps several of our simulators as one, since mosaik's scheduling costs the square of their number."""

from typing import Any

import mosaik_api_v3

from .base import Simulator, Values


class Stage(mosaik_api_v3.Simulator):
    """Holds simulators that exchange nothing with each other. Each keeps its own entity and mosaik links.

    `init` takes their classes by name as `members`. Every other call is passed on to the members that it concerns.
    """

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Any:
        self.members: dict[str, Simulator] = {name: cls() for name, cls in params.pop("members").items()}
        metas = [member.init(name, time_resolution, **params) for name, member in self.members.items()]
        attrs: set[str] = set()
        links: Values = {}
        for meta in metas:
            attrs.update(meta["models"]["Entity"]["attrs"])
            links |= meta["links"]
        model = metas[0]["models"]["Entity"] | {"attrs": sorted(attrs)}
        self.meta = metas[0] | {"models": {"Entity": model}, "links": links}
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[Any]:
        return self.members[params["name"]].create(num, model, **params)

    def before(self, name: str) -> dict[str, Values]:
        return self.members[name].before(name)

    def busy(self, name: str) -> dict[str, float]:
        return self.members[name].busy(name)

    def step(self, time: int, inputs: Values, max_advance: int) -> int:
        for member in self.members.values():
            member.step(time, inputs, max_advance)
        return time + 1

    def get_data(self, outputs: dict[str, list[str]]) -> Values:
        return {name: self.members[name].get_data(outputs)[name] for name in outputs}

    def finalize(self) -> None:
        for member in self.members.values():
            member.finalize()
