from collections import defaultdict

import mosaik
import pytest

CLASSES = {
    "Aggregator": "aggregator",
    "Batteries": "batteries",
    "Generators": "generators",
    "Grid": "grid",
    "Heat": "heat",
    "Hydrogen": "hydrogen",
    "Loads": "loads",
    "Market": "market",
    "Renewables": "renewables",
    "Sites": "sites",
    "Vehicles": "vehicles",
}
CONFIG = {name: {"python": f"cosim.simulators.{module}:{name}"} for name, module in CLASSES.items()} | {
    "Input": {"python": "mosaik.basic_simulators:InputSimulator"},
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
    "Remote": {"cmd": "%(python)s -m cosim.simulators batteries %(addr)s"},
}


class Bench:
    """A user's world, in which a tick is a second and a step an hour."""

    def __init__(self, world):
        self.world = world
        self.connect = world.connect
        self.collector = world.start("Output")
        self.watched = {}

    def start(self, name, **params):
        return self.world.start(name, **{"step_size": 3600} | params)

    def send(self, entity, attr, values):
        """A value for each hour."""
        source = self.world.start("Input", step_size=3600).Function(function=lambda time: values[time // 3600])
        self.connect(source, entity, ("value", attr))

    def watch(self, entity, *attrs):
        self.watched[entity] = self.collector.Dict()
        self.connect(entity, self.watched[entity], *attrs)

    def run(self, hours):
        """By entity and attribute, the value of each step."""
        self.world.run(until=hours * 3600, print_progress=False)
        seen = {}
        for entity, collected in self.watched.items():
            seen[entity] = defaultdict(list)
            for attrs in self.collector.get_dict(collected.eid).values():
                for attr, by_source in attrs.items():
                    seen[entity][attr] += by_source.values()
        return seen


@pytest.fixture
def bench():
    with mosaik.World(CONFIG, cache=False, skip_greetings=True, configure_logging=False) as world:
        yield Bench(world)
