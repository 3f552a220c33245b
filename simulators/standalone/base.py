"""What the public simulators share: their entities, their time and their errors."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from os.path import abspath
from typing import Any, ClassVar

from cosim.data.clock import STEP_MINUTES, Clock
from cosim.devices.step import UNLIMITED_KW
from cosim.errors import InputError, RunError, describe, suggest
from cosim.scenario.loading import as_plain, load_scenario
from cosim.scenario.plugins import is_file, load_plugins
from cosim.scenario.schema import Scenario

from ..base import Values
from .arriving import Arriving
from .links import Links, Timing

ANY_DAY = "2024-01-01"
"""The start of a simulator in which nothing depends on the date."""
OPEN_MARKET: Values = {"billing": "meter", "connection_kw": UNLIMITED_KW}
"""That of a simulator which bills nothing."""
NO_LOAD: Values = {"load": {"type": "load", "demand_kw": 0}}
"""The devices of a site whose power arrives as an input."""


@dataclass(frozen=True)
class Model:
    """The names that a public model takes as parameters, and that it has as attributes."""

    params: Iterable[str]
    inputs: Iterable[str] = ()
    outputs: Iterable[str] = ()

    def as_meta(self) -> Values:
        return {"public": True, "params": ["name", *self.params], "attrs": sorted({*self.inputs, *self.outputs})}


@dataclass
class Entity:
    """One that the user has created."""

    eid: str
    name: str
    """The one that it was given, or else one that no entity of another simulator has."""
    model: str
    keys: Values
    """Its other parameters."""
    outputs: Values = field(default_factory=dict)
    """Of the last step."""


class Standalone:
    """A simulator that a user has started. A subclass gives `models`, `admit`, `begin` and `advance`.

    Args:
        sid: Its name in the world.
        time_resolution: The seconds in one of mosaik's ticks.
        params: Those of `world.start`.
        started: The bundled simulator that mosaik has started, which may be of the user's subclass of ours.
    """

    scenario_keys: ClassVar[tuple[str, ...]] = ("start", "timezone", "seed", "currency", "plugins")
    """The parameters of `world.start` that are a scenario's."""
    further_params: ClassVar[tuple[str, ...]] = ()

    def __init__(self, sid: str, time_resolution: float, params: Values, started: Any) -> None:
        self.sid, self.bundled = sid, type(started)
        self.entities: dict[str, Entity] = {}
        self.paths: dict[str, str] = {}
        """For each place in a scenario that an entity stands for, the entity's ID."""
        self._troubles: Counter[str] = Counter()
        self._clock: Clock | None = None
        self.ends_at_midnight = True
        with self._own_words():
            self.params: Values = as_plain(params)
            self._check_params()
            self.step_minutes = self._step_minutes(time_resolution)
            self.step_size = int(params["step_size"])
            self.load_plugins()
            start = f"{self._clock_for(steps=1).start:%Y-%m-%d %H:%M %Z}"
        timing = Timing(self.step_minutes, start if "start" in params else None)
        self._links = Links(getattr(started.mosaik, "world", None), sid, timing)
        self._models = self.models()

    def models(self) -> dict[str, Model]:
        raise NotImplementedError

    def admit(self, entity: Entity) -> None:
        """Check a new entity as far as that can be done alone, or raise `InputError`."""
        raise NotImplementedError

    def begin(self) -> None:
        """Read all data. Called before the first step, when the entities and the length of the run are known."""
        raise NotImplementedError

    def advance(self, step: int, arriving: Mapping[str, Arriving]) -> None:
        """Set each entity's `outputs`, given what arrives at each by its ID."""
        raise NotImplementedError

    def scenario(self, **keys: Any) -> Scenario:
        """With these keys and this simulator's own. It has one day until the length of the run is known."""
        common = {"format": 1, "name": "world", "start": ANY_DAY, "timezone": "UTC", "step": f"{self.step_minutes}min"}
        common["days"] = self._clock.days if self._clock else 1
        given = {key: self.params[key] for key in self.scenario_keys if key in self.params}
        return load_scenario(common | given | keys)

    def load_plugins(self) -> None:
        """Give each type's name the meaning that it has for this simulator. Another may have changed it."""
        plugins = self.params.get("plugins", [])
        if not isinstance(plugins, list | tuple) or not all(isinstance(plugin, str) for plugin in plugins):
            raise InputError("plugins: give a list of files or modules, such as ['pump.py']")
        load_plugins([abspath(plugin) if is_file(plugin) else plugin for plugin in plugins])

    def of_model(self, *models: str) -> list[Entity]:
        return [entity for entity in self.entities.values() if entity.model in models]

    def place(self, entity: Entity, path: str) -> None:
        """Let an entity stand for these keys of the scenario."""
        if self.paths.get(path) in self.entities:
            raise InputError(f"name: {entity.eid} would be the same as the entity '{self.paths[path]}'; choose another")
        self.paths[path] = entity.eid

    def need_start(self, subject: str) -> None:
        """Refuse to go on without a date, since `subject` depends on it."""
        if "start" not in self.params:
            raise InputError(f"{subject}: it depends on the date; give `world.start` a `start`, such as '2024-06-03'")

    def notify(self, notices: Iterable[str]) -> None:
        for notice in notices:
            warnings.warn(self._worded(notice), stacklevel=2)

    def count_trouble(self, trouble: str) -> None:
        """Note what went wrong in this step. A warning at the end says how often it did."""
        self._troubles[trouble] += 1

    # The rest is mosaik's interface.

    @property
    def meta(self) -> Values:
        models = {name: model.as_meta() for name, model in self._models.items()}
        return {"api_version": "3.0", "type": "time-based", "models": models}

    def create(self, num: int, model: str, params: Values) -> list[Values]:
        """An entity's `extra_info` has its parameters, so that the aggregator can be told of it."""
        created = []
        with self._own_words():
            keys = as_plain({key: value for key, value in params.items() if value is not None})
            name = keys.pop("name", None)
            self.load_plugins()
            if name is not None and num > 1:
                raise InputError(f"name: {num} entities cannot all be '{name}'; create each alone, or leave it out")
            for _ in range(num):
                entity = self._new_entity(model, name, keys)
                self.admit(entity)
                self.entities[entity.eid] = entity
                created.append({"eid": entity.eid, "type": model, "extra_info": {"name": entity.name, **keys}})
        return created

    def step(self, time: int, inputs: Values, max_advance: int) -> int:
        """No input triggers a step, so `max_advance` is where the world ends."""
        if self._clock is None:
            with self._own_words():
                steps = math.ceil(max_advance / self.step_size)
                self._clock = self._clock_for(steps)
                self.ends_at_midnight = steps == self._clock.steps
                self.begin()
        step = time // self.step_size
        try:
            self._links.check(inputs)
            arriving = {eid: self._arriving(entity, inputs.get(eid, {})) for eid, entity in self.entities.items()}
            self.advance(step, arriving)
        except Exception as error:
            cause = str(error) if isinstance(error, InputError | RunError) else f"it raised {describe(error)}"
            when = f"{self._clock.local(step):%Y-%m-%d %H:%M %Z}" if "start" in self.params else f"time {time}"
            raise RunError(self._worded(f"at step {step} ({when}), {cause}")) from error
        return time + self.step_size

    def get_data(self, wanted: Mapping[str, list[str]]) -> Values:
        data = {}
        for eid, attrs in wanted.items():
            outputs = self.entities[eid].outputs
            for attr in attrs:
                if attr not in outputs:
                    remedy = f"choose from {', '.join(sorted(outputs))}" if outputs else "do not connect it"
                    raise InputError(f"{self.sid}: {eid}.{attr}: with its parameters it has no such output; {remedy}")
            data[eid] = {attr: outputs[attr] for attr in attrs}
        return data

    def finalize(self) -> None:
        self.notify(f"{trouble} (steps: {steps})" for trouble, steps in self._troubles.items())
        self._troubles.clear()

    def _check_params(self) -> None:
        known = ("step_size", *self.scenario_keys, *self.further_params)
        for key in self.params:
            if key not in known:
                raise InputError(f"{key}: unknown parameter; {suggest(key, known)}")
        if getattr(self.params.get("start"), "tzinfo", None):
            raise InputError("start: give the day alone, such as '2024-06-03', and its zone as `timezone`")

    def _step_minutes(self, time_resolution: float) -> int:
        hour = f"an hour is {3600 / time_resolution:g}"
        ticks = self.params.get("step_size")
        if ticks is None:
            raise InputError(f"step_size: missing; give it in mosaik's ticks, of which {hour}")
        for step_minutes in STEP_MINUTES:
            if ticks == round(60 * step_minutes / time_resolution, 6) and ticks == int(ticks):
                return step_minutes
        allowed = ", ".join(map(str, STEP_MINUTES))
        raise InputError(f"step_size: {ticks!r} cannot be used; give the ticks in one of {allowed} minutes ({hour})")

    def _new_entity(self, model: str, name: Any, keys: Values) -> Entity:
        if name is None:
            eid = f"{model}_{len(self.of_model(model))}"
            # Random arrivals are drawn by name, so two simulators would otherwise draw the same.
            name = "".join(letter if letter.isalnum() else "_" for letter in f"{self.sid}_{eid}")
        else:
            eid = ".".join(str(part) for part in (keys.get("site"), name) if part is not None)
        if eid in self.entities:
            raise InputError(f"name: there already is an entity '{eid}'; choose another")
        return Entity(eid, str(name), model, dict(keys))

    def _arriving(self, entity: Entity, inputs: Values) -> Arriving:
        known = self._models[entity.model].inputs
        for attr in inputs:
            if attr not in known:
                remedy = suggest(attr, known) if known else "it takes none"
                raise InputError(f"{entity.eid}.{attr}: this is an output, and not an input; {remedy}")
        return Arriving(entity.eid, inputs)

    def _clock_for(self, steps: int) -> Clock:
        """Of the fewest whole days that hold so many steps."""
        days = steps * self.step_minutes // (23 * 60) + 1  # a day may have 23 hours
        scenario = self.scenario(market=OPEN_MARKET, sites={"site": {"devices": NO_LOAD}}, grid=None, days=days)
        ample = Clock(str(scenario.start), scenario.timezone, days, self.step_minutes)
        return Clock(str(scenario.start), scenario.timezone, ample.day_of(steps - 1) + 1, self.step_minutes)

    @contextmanager
    def _own_words(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self._worded(str(error))) from None

    def _worded(self, message: str) -> str:
        """A message about the scenario, as one about this simulator and its entities."""
        message = message.removeprefix("scenario: ")
        for path in sorted(self.paths, key=len, reverse=True):
            for mark in ".:":
                if message.startswith(path + mark):
                    return f"{self.sid}: {self.paths[path]}{message.removeprefix(path)}"
        return f"{self.sid}: {message}"
