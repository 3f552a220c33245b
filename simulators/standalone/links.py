"""Refuses links over which mosaik would deliver something else than the user means."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from cosim.errors import InputError

from ..base import Values


class Timing(NamedTuple):
    """How one of our simulators counts time."""

    step_minutes: int
    start: str | None
    """The moment of mosaik's time 0, if it was given."""


_TIMINGS: WeakKeyDictionary[Any, dict[str, Timing]] = WeakKeyDictionary()
"""For each world in this process, those of our simulators by their ID."""


class Links:
    """Watches what arrives at one simulator.

    Args:
        world: The one that it belongs to; None in a process of its own, where it cannot see the others.
        sid: Its ID there.
        timing: Its own.
    """

    def __init__(self, world: Any, sid: str, timing: Timing) -> None:
        self._timing = timing
        self._ours = {} if world is None else _TIMINGS.setdefault(world, {})
        self._ours[sid] = timing
        self._is_cached = getattr(world, "use_cache", False)
        self._first: set[tuple[str, str]] | None = None

    def check(self, inputs: Values) -> None:
        """Raise `InputError` for a fault in a step's inputs, which are by entity, attribute and source."""
        values: dict[tuple[str, str], Any] = {}
        for eid, attrs in inputs.items():
            for attr, by_source in attrs.items():
                values |= {(f"{eid}.{attr}", source): value for source, value in by_source.items()}
        if self._first is None:
            self._first = set(values)
            for target, source in sorted(values):
                self._check_timing(target, source)
            return
        for target, source in sorted(self._first.symmetric_difference(values)):
            raise InputError(f"{target}: {source} sends it in some steps only; use a source that holds its last value")
        for (target, source), value in values.items():
            if value is None and self._is_cached and self._timing_of(source) is None:
                raise InputError(
                    f"{target}: {source} sent None, which mosaik's cache can cause; use `World(cache=False)`"
                )

    def _timing_of(self, source: str) -> Timing | None:
        return next((timing for sid, timing in self._ours.items() if source.startswith(f"{sid}.")), None)

    def _check_timing(self, target: str, source: str) -> None:
        """mosaik passes on a source's latest value, and not its mean over a longer step."""
        own, theirs = self._timing, self._timing_of(source)
        if theirs is None:
            return
        is_measurement = target.endswith(".measurements")
        if theirs.step_minutes % own.step_minutes or (is_measurement and theirs.step_minutes != own.step_minutes):
            steps = f"{source} has steps of {theirs.step_minutes} minutes, and this simulator of {own.step_minutes}"
            raise InputError(f"{target}: {steps}; give both the same `step_size`")
        if own.start and theirs.start and own.start != theirs.start:
            starts = f"{source} starts at {theirs.start}, and this simulator at {own.start}"
            raise InputError(f"{target}: {starts}; give both the same `start` and `timezone`")
