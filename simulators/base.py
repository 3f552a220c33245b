"""What our simulators share. mosaik time counts steps from where the run starts or resumes."""

import json
from collections import defaultdict
from functools import cache, cached_property
from time import perf_counter
from typing import Any, ClassVar

import mosaik_api_v3

from cosim.core.keys import Key
from cosim.data.clock import Clock
from cosim.devices.base import Device
from cosim.devices.plant import Plant
from cosim.errors import InputError, RunError, Stopped, describe

Values = dict[str, Any]


@cache
def column(owner: str, quantity: str) -> Key:
    """The key under which a quantity is recorded. It is made once, since every step asks for it."""
    return Key(owner, quantity)


def by_writer(inputs: Values) -> defaultdict[str, Values]:
    """mosaik's inputs of one entity: by attribute, the bundle of each entity that wrote it."""
    bundles: defaultdict[str, Values] = defaultdict(dict)
    for attr, by_full_id in inputs.items():
        for full_id, bundle in by_full_id.items():
            bundles[attr][full_id.partition(".")[2]] = bundle
    return bundles


class Simulator(mosaik_api_v3.Simulator):
    """A simulator with one entity, whose attributes are mappings by device or column.

    mosaik's overhead grows with entities and links, so values travel in bundles. The engine links every simulator
    that writes an attribute to every one that reads or recalls it, and a reader gets the bundles merged.
    """

    reads: ClassVar[tuple[str, ...]] = ()
    """Inputs from this step."""
    recalls: ClassVar[tuple[str, ...]] = ()
    """Inputs from the step before, over time-shifted links."""
    writes: ClassVar[tuple[str, ...]] = ()
    derives: ClassVar[tuple[str, ...]] = ()
    """Outputs that only attached simulators read, and that `derive` works out when one asks."""

    standalone: ClassVar[Any] = None
    """The `Standalone` class that takes over when a user starts this simulator in a world of their own."""

    data: Values
    """What the engine hands over. A series in it is an array, or a list if this simulator is in another process."""
    memory: Values
    """All that changes during a run, as plain data. It starts empty, and is saved at midnight and restored."""

    def __init__(self) -> None:
        # The memory goes to the recorder along with the record.
        writes = list(self.writes)
        if "record" in writes:
            writes.append("saved")
        self._links = {"reads": list(self.reads), "recalls": list(self.recalls), "writes": writes}
        attrs = sorted({*self.reads, *self.recalls, *writes, *self.derives, "finished"})
        model = {"public": True, "params": ["name", "data", "saved", "recalled"], "attrs": attrs}
        super().__init__({"type": "time-based", "models": {"Entity": model}, "extra_methods": ["before", "busy"]})
        self.seconds = 0.0
        self._public: Any = None

    def prepare(self) -> None:
        """Build whatever follows from `data` and `memory`. Called once, before the first or the resumed step."""

    def opening(self) -> dict[str, Values]:
        """What others recall in the run's first step, by attribute."""
        return {}

    def advance(self, step: int, inputs: dict[str, Values]) -> dict[str, Values]:
        """Map inputs to outputs, both by attribute. Neither may be changed in place below its top level."""
        raise NotImplementedError

    def derive(self, step: int, outputs: dict[str, Values]) -> dict[str, Values]:
        """The attributes in `derives`, from the `outputs` of the step that has just been taken."""
        return {}

    def save(self) -> Values:
        """The memory at the end of a day."""
        return self.memory

    def day_rows(self) -> dict[str, Values]:
        """What the day that ends adds to the run's side tables: by table, a list of values for each column."""
        return {}

    @cached_property
    def plant(self) -> Plant:
        """The true plant; for the aggregator, the one that the controller is told."""
        return Plant.from_data(self._plant)

    @cached_property
    def devices(self) -> dict[str, Device]:
        """The devices that name this simulator."""
        return {name: device for name, device in self.plant.devices.items() if device.simulator == self._name}

    # The rest is mosaik's interface.

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Any:
        """Our own runs give `plant`, `clock` and `first_step`. Without them, it is in a user's world."""
        if "plant" not in params:
            if not self.standalone:
                raise InputError(f"{sid}: {type(self).__name__} has no public models; it is a part of `cosim.run`")
            self._public = self.standalone(sid, time_resolution, params, self)
            return self._public.meta
        self._name, self._plant = sid, params["plant"]
        self.clock, self.first_step = Clock(*params["clock"]), int(params["first_step"])
        self._midnights = set(self.clock.day_starts)
        self.meta["links"] = {sid: self._links}
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[Any]:
        """Make the one entity from its `data`, what it `saved`, and which of its outputs are `recalled`."""
        if self._public:
            return list(self._public.create(num, model, params))
        self.data, self._recalled = params["data"], params["recalled"]
        self._outputs: dict[str, Values]
        if params["saved"]:
            saved = json.loads(params["saved"])
            self.memory = saved["memory"]
            self.prepare()
            self._outputs = saved["outputs"]
        else:
            self.memory = {}
            self.prepare()
            self._outputs = self.opening()
        return [{"eid": self._name, "type": model}]

    def before(self, name: str) -> dict[str, Values]:
        """The initial data of this simulator's time-shifted links."""
        return {attr: dict(self._outputs.get(attr, {})) for attr in self._recalled}

    def busy(self, name: str) -> dict[str, float]:
        """The seconds spent in steps, by who spent them."""
        return {name: self.seconds}

    def step(self, time: int, inputs: Values, max_advance: int) -> int:
        """Take a step on what mosaik's links have brought."""
        if self._public:
            return int(self._public.step(time, inputs, max_advance))
        self.take_step(time, by_writer(inputs.get(self._name, {})))
        return time + 1

    def take_step(self, time: int, bundles: Values) -> None:
        """Call `advance`, and at midnight `save`. Any failure becomes a `RunError` that names the step."""
        began = perf_counter()
        step = self._last_step = self.first_step + time
        merged = self._merged(bundles)
        try:
            outputs = self.advance(step, merged)
            # Copied, because in one process mosaik passes references, and a later change would leak across a link.
            self._outputs = {"saved": {}} | {attr: dict(bundle) for attr, bundle in outputs.items()}
            if not self._outputs.keys() >= set(self.writes):  # a user's subclass may predate some of the attributes
                self._outputs = self.opening() | self._outputs
            if step + 1 in self._midnights:
                saved = {"memory": self.save(), "outputs": self.before(self._name), "rows": self.day_rows()}
                self._outputs["saved"][self._name] = json.dumps(saved)
        except (KeyboardInterrupt, Stopped):
            raise Stopped from None
        except Exception as error:
            cause = error if isinstance(error, RunError) else f"the {self._name} simulator raised {describe(error)}"
            raise RunError(f"at step {step} ({self.clock.local(step):%Y-%m-%d %H:%M %Z}), {cause}") from error
        self.seconds += perf_counter() - began

    def last_bundles(self) -> dict[str, Values]:
        """What it wrote in its last step, by attribute."""
        return self._outputs

    def get_data(self, outputs: dict[str, list[str]]) -> Values:
        """The last step's bundles, for the attributes that mosaik asks for."""
        if self._public:
            return dict(self._public.get_data(outputs))
        wanted = outputs[self._name]
        bundles = self._outputs
        if not set(wanted).isdisjoint(self.derives):
            bundles = self.derive(self._last_step, bundles) | bundles
        return {self._name: {attr: bundles[attr] for attr in wanted}}

    def finalize(self) -> None:
        if self._public:
            self._public.finalize()

    def _merged(self, inputs: Values) -> dict[str, Values]:
        """One bundle for each attribute, from those of all its writers."""
        merged: dict[str, Values] = {attr: {} for attr in (*self.reads, *self.recalls, "finished")}
        for attr, bundles in inputs.items():
            # Sorted, so that sums do not depend on the order in which simulators finished.
            for writer in sorted(bundles):
                merged[attr].update(bundles[writer])
        return merged
