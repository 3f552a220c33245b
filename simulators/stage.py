"""Steps several of our simulators as one, since mosaik's scheduling costs the square of their number."""

from typing import Any

import mosaik_api_v3

from .base import Simulator, Values, by_writer


class Stage(mosaik_api_v3.Simulator):
    """Holds simulators and links them. Each keeps its own entity, and its mosaik links to those of other stages.

    `init` takes their classes by name as `members`, in the order in which they step, and the plant that each is told
    as `plants`. Every other call is passed on to the members that it concerns.
    """

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Any:
        self.members: dict[str, Simulator] = {name: cls() for name, cls in params.pop("members").items()}
        plants = params.pop("plants")
        metas = [each.init(name, time_resolution, plant=plants[name], **params) for name, each in self.members.items()]
        attrs: set[str] = set()
        links: Values = {}
        for meta in metas:
            attrs.update(meta["models"]["Entity"]["attrs"])
            links |= meta["links"]
        model = metas[0]["models"]["Entity"] | {"attrs": sorted(attrs)}
        self.meta = metas[0] | {"models": {"Entity": model}, "links": links}
        self._reads = {name: _writers_of(link["reads"], links) for name, link in links.items()}
        self._recalls = {name: _writers_of(link["recalls"], links) for name, link in links.items()}
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[Any]:
        return self.members[params["name"]].create(num, model, **params)

    def before(self, name: str) -> dict[str, Values]:
        return self.members[name].before(name)

    def busy(self, name: str) -> dict[str, float]:
        return self.members[name].busy(name)

    def step(self, time: int, inputs: Values, max_advance: int) -> int:
        of_last_step = {name: member.last_bundles() for name, member in self.members.items()}
        for name, member in self.members.items():
            bundles = by_writer(inputs.get(name, {}))
            for attr, writer in self._recalls[name]:
                bundles[attr][writer] = of_last_step[writer].get(attr, {})
            for attr, writer in self._reads[name]:
                bundles[attr][writer] = self.members[writer].last_bundles()[attr]
            member.take_step(time, bundles)
        return time + 1

    def get_data(self, outputs: dict[str, list[str]]) -> Values:
        return {name: self.members[name].get_data(outputs)[name] for name in outputs}

    def finalize(self) -> None:
        for member in self.members.values():
            member.finalize()


def _writers_of(attrs: list[str], links: Values) -> list[tuple[str, str]]:
    """Each of these attributes, once with each member that writes it."""
    return [(attr, writer) for attr in attrs for writer, link in links.items() if attr in link["writes"]]
