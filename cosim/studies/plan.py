"""Turns a request for a study into its runs, and finds every fault in the input before the first of them."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from cosim.control import loading
from cosim.control.idle import keys_for_controller, not_read_by
from cosim.data.idle import Idle
from cosim.engine.checks import Checked, Choice, chosen, examine
from cosim.engine.fingerprint import fingerprint
from cosim.errors import InputError
from cosim.fmu.sizes import check_sizes_are_followed
from cosim.scenario.loading import load_scenario
from cosim.scenario.open_defaults import open_defaults
from cosim.scenario.schema import Scenario
from cosim.studies.code import pickle_digest, pickled, release, source_files, unpickled
from cosim.studies.sampling import Period, latin_starts, replicate_of, replicate_seed

Controllers = str | Sequence[Choice] | Mapping[str, Choice] | None
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Arm:
    """One controller in one case."""

    labels: dict[str, Any]
    """`controller` and each varied key, as in `runs.parquet`."""
    scenario: Scenario
    payload: bytes | None
    """A pickled controller, where it was not given by name."""
    code_folder: Path
    code: list[Path]
    digest: str

    def controller(self) -> Choice | None:
        """A fresh copy of a controller that was not given by name."""
        return unpickled(self.payload)


@dataclass(frozen=True)
class Run:
    arm: Arm
    replicate: int
    seed: int
    start: date
    mirrored: bool = False
    """Whether it is the second of an antithetic pair, whose seed it shares."""

    @property
    def id(self) -> str:
        """Changes with anything that could change the result, so a saved result is never reused for another run."""
        digest = _digest([self.arm.digest, self.seed, self.start, self.mirrored])
        return f"{slug(self.arm.labels['controller'])}-{self.replicate}-{digest[:12]}"


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    vary: dict[str, list[Any]]
    arms: list[Arm]
    runs: list[Run]
    """Replicate by replicate, so that an unfinished study is a smaller one."""
    replicates: int
    period: Period | None
    notices: list[str]
    foreseen: frozenset[str] = frozenset()
    """The notices that checking gave for each case and controller alone, and that its runs will repeat."""
    antithetic: bool = False

    @property
    def replicates_per_draw(self) -> int:
        """How many replicates in a row share a seed. Only whole draws are independent of each other."""
        return 2 if self.antithetic else 1

    @property
    def controllers(self) -> list[str]:
        return list(dict.fromkeys(arm.labels["controller"] for arm in self.arms))

    @property
    def digest(self) -> str:
        """The same for any number of replicates, unless that number decides the days."""
        sampled_days = self.period and [self.period, self.replicates]
        return _digest([[arm.digest for arm in self.arms], sampled_days, self.antithetic])


def slug(label: str) -> str:
    return re.sub(r"[^\w-]+", "_", loading.label(label))[-40:]


def make_plan(
    scenario: Scenario,
    controllers: Controllers,
    replicates: int,
    vary: Mapping[str, Iterable[Any]],
    variants: Mapping[str, Settings],
    period: Period | None,
    seed_given: bool = False,
    antithetic: bool = False,
) -> Plan:
    """Every run of a study, checked. The arguments are those of `cosim.study`, and `seed_given` is `examine`'s."""
    if isinstance(replicates, bool) or not isinstance(replicates, int) or replicates < 1:
        raise InputError(f"--runs {replicates}: give a whole number of replicates, 1 or more")
    if antithetic and replicates % 2:
        raise InputError(f"--runs {replicates}: antithetic replicates come in pairs; give an even number")
    axes = {"variant": list(variants.items())} if variants else {}
    axes |= {key: _axis(key, values, period) for key, values in vary.items()}
    arms = []
    for case in product(*axes.values()):
        labels = {key: label for key, (label, _) in zip(axes, case, strict=True)}
        varied = load_scenario(scenario, {key: value for _, settings in case for key, value in settings.items()})
        named = {varied.controller.name: varied.controller.name} if controllers is None else _named(controllers)
        arms += [_arm({"controller": label, **labels}, varied, choice) for label, choice in named.items()]
    check_sizes_are_followed([arm.scenario.devices_by_name() for arm in arms])
    days = max(arm.scenario.days for arm in arms)
    starts = latin_starts(period, days, replicates, scenario.seed) if period else []
    runs = []
    for index, arm in product(range(replicates), arms):
        draw, place_in_pair = divmod(index, 2) if antithetic else (index, 0)
        start = starts[index] if starts else arm.scenario.start
        runs.append(Run(arm, index, replicate_seed(arm.scenario.seed, draw), start, mirrored=place_in_pair == 1))
    notices, foreseen = _notices(arms, {min(starts), max(starts)} if starts else set(), seed_given)
    notices += _overruled(variants, vary, controllers is not None, period is not None)
    shown = {key: [label for label, _ in axis] for key, axis in axes.items()}
    return Plan(scenario, shown, arms, runs, replicates, period, list(dict.fromkeys(notices)), foreseen, antithetic)


def _axis(key: str, given: Iterable[Any], period: Period | None) -> list[tuple[Any, Settings]]:
    """Each value's label and override. Labels share one type, as a column's values must."""
    if key in ("controller", "controller.name"):
        raise InputError(f"--vary {key}: list the controllers under --controllers instead")
    if key == "start" and period:
        raise InputError("--vary start: --sample-days chooses the start; leave one of them out")
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"--vary {key}: give a list of values, such as [0, 0.1]")
    values = [value.item() if isinstance(value, np.generic) else value for value in given]
    types = {type(value) for value in values}
    if types <= {int} or types == {bool}:
        labels = values
    elif types <= {int, float}:
        labels = [float(value) for value in values]
    else:
        labels = [str(v) if isinstance(v, str | date) else json.dumps(v, default=str) for v in values]
    if not values or len(set(labels)) < len(values):
        raise InputError(f"--vary {key}: give one or more values, each once")
    return [(label, {key: value}) for label, value in zip(labels, values, strict=True)]


def _named(controllers: str | Sequence[Choice] | Mapping[str, Choice]) -> Mapping[str, Choice]:
    if isinstance(controllers, str):
        controllers = [name.strip() for name in controllers.split(",")]
    if not isinstance(controllers, Sequence | Mapping) or not controllers or "" in controllers:
        raise InputError("--controllers: list one or more, as in day_ahead,mpc")
    if isinstance(controllers, Mapping):
        return controllers
    labels = [str(c) if isinstance(c, str | Path) else loading.label(loading.name_of(c)) for c in controllers]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"--controllers: '{label}' is listed twice; in Python, a mapping gives each its own name")
    return dict(zip(labels, controllers, strict=True))


def _arm(labels: dict[str, Any], scenario: Scenario, choice: Choice) -> Arm:
    named = isinstance(choice, str | Path)
    scenario, payload = chosen(scenario, choice), None if named else pickled(choice)
    folder, code = source_files(scenario.controller.name) if named else (Path(), [])
    try:
        parts = [fingerprint(scenario, None), [file.read_bytes() for file in code], payload and pickle_digest(payload)]
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; make the file readable") from None
    digest = _digest([labels["controller"], release(), *parts, list(open_defaults(scenario))])
    return Arm(labels, scenario, payload, folder, code, digest)


def _overruled(
    variants: Mapping[str, Settings], vary: Iterable[str], controllers_given: bool, days_sampled: bool
) -> list[str]:
    """Notices on the keys of variants that another argument of the study sets again."""
    deciding = dict.fromkeys(vary, "vary")
    if controllers_given:
        deciding["controller.name"] = "controllers"
    if days_sampled:
        deciding["start"] = "sample_days"
    notices = []
    for name, settings in variants.items():
        for key, value in settings.items():
            meant = "controller.name" if key == "controller" and isinstance(value, str) else key
            if meant in deciding:
                notices.append(Idle([f"{key} of variant '{name}'"], f"`{deciding[meant]}` takes its place").notice)
    return notices


def _notices(arms: list[Arm], starts: set[date], seed_given: bool) -> tuple[list[str], frozenset[str]]:
    """A plan's `notices` and `foreseen`. Sampled days are tried at the first and the last of their `starts`.

    A setting that only some of the controllers read is meant for those, and gets no notice.
    """
    notices: list[str] = []
    foreseen: set[str] = set()
    unread: dict[str, None] = {}
    read: set[str] = set()
    for arm in arms:
        checks = _checked(arm, starts, seed_given)
        notices += checks[0].scenario_notices
        foreseen.update(checks[0].notices)
        first, last = checks[0].inputs.sources, checks[-1].inputs.sources
        if len(starts) > 1 and all(np.array_equal(first[key].truth, last[key].truth) for key in first):
            notices.append("weather and demand do not follow the sampled date; use dated files or weather")
        unread |= dict.fromkeys(checks[0].unread)
        read |= set(keys_for_controller(arm.scenario)) - set(checks[0].unread)
    if never_read := [key for key in unread if key not in read]:
        labels = dict.fromkeys(loading.label(arm.labels["controller"]) for arm in arms)
        notices.append(not_read_by(labels, never_read).notice)
    return notices, frozenset(foreseen)


def _checked(arm: Arm, starts: set[date], seed_given: bool) -> list[Checked]:
    checks = []
    for start in sorted(starts) or [arm.scenario.start]:
        try:
            checks.append(examine(replicate_of(arm.scenario, arm.scenario.seed, start), arm.controller(), seed_given))
        except InputError as error:
            case = [f"{key}={label}" for key, label in arm.labels.items()] + [f"start={start}"] * bool(starts)
            raise InputError(f"{error} (with {', '.join(case)})") from None
    return checks


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, default=str).encode()).hexdigest()
