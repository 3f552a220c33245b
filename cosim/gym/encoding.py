"""All that a trained policy's numbers mean, in a form that is saved with it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Literal, Self

from pydantic import TypeAdapter, ValidationError

from cosim.contracts.ppa import PPA
from cosim.data.clock import Clock
from cosim.devices.plant import Plant
from cosim.engine.inputs import Inputs
from cosim.errors import InputError, suggest
from cosim.gym.actions import Actions, Range
from cosim.gym.layout import Layout
from cosim.gym.scaled import ScaledObservations
from cosim.gym.scales import Scale


@dataclass(frozen=True)
class Encoding:
    """How a plant is shown to a policy, and how its actions are read. An environment has one as `encoding`."""

    layout: Layout
    observations: ScaledObservations
    actions: Actions
    format: Literal[1] = 1
    """Changes when the same fields come to mean something else, so that an older policy is refused."""

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        series: Sequence[str],
        setpoints: Sequence[str] | None,
        bids: bool,
        lookahead_hours: float,
        is_flat: bool,
    ) -> Self:
        """For the plant of these `inputs`, whose `series` have these keys. The rest is as `PlantEnv` takes it."""
        plant = _plant_as_told(inputs)
        steps = _lookahead_steps(lookahead_hours, plant.step_hours)
        observations = ScaledObservations.of(plant, series, steps, bids, is_flat)
        # A policy must be able to bid on any day of the year, whichever it was trained on.
        year = Clock(str(inputs.scenario.start), inputs.clock.timezone, 366, inputs.clock.step_minutes)
        actions = Actions.of(plant, setpoints, bids, longest_day_steps(year))
        return cls(Layout.of(plant, series), observations, actions)

    def with_ranges(self, ranges: Mapping[str, Range]) -> Self:
        """The same with a user's own ranges, by the name of an observed quantity or as `setpoints.<key>`."""
        scales, setpoints = dict(self.observations.scales), dict(self.actions.setpoints)
        setpoint_keys = {f"setpoints.{key}": key for key in setpoints}
        for name, given in ranges.items():
            if name in scales:
                scales[name] = Scale.between(*_checked_range(name, given))
            elif name in setpoint_keys:
                setpoints[setpoint_keys[name]] = _checked_range(name, given)
            else:
                remedy = suggest(name, [*scales, *setpoint_keys])
                raise InputError(f"ranges: '{name}' is neither observed nor set; {remedy}")
        observations = replace(self.observations, scales=scales)
        return replace(self, observations=observations, actions=replace(self.actions, setpoints=setpoints))

    def to_json(self) -> str:
        """As text, to be kept with the policy."""
        return _schema().dump_json(self).decode()

    @staticmethod
    def from_json(text: str) -> "Encoding":
        """What `to_json` was called on."""
        try:
            return _schema().validate_json(text)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join(map(str, ["encoding", *fault["loc"]]))
            raise InputError(f"{where}: {fault['msg']}; give the text of `env.encoding.to_json()`") from None


@cache
def _schema() -> TypeAdapter[Encoding]:
    return TypeAdapter(Encoding)


def longest_day_steps(clock: Clock) -> int:
    """The steps of a clock's longest day."""
    starts = clock.day_starts
    return max(starts[day + 1] - starts[day] for day in range(clock.days))


def _plant_as_told(inputs: Inputs) -> Plant:
    """As controllers believe it to be. A PPA's rating counts only as written, since its default is a true peak."""
    plant = Plant.from_data(inputs.believed_plant)
    contracts = dict(plant.own_contracts)
    for name, written in (inputs.scenario.contracts or {}).items():
        if isinstance(written, PPA) and name in contracts:
            contracts[name] = contracts[name].model_copy(update={"rated_kw": written.rated_kw})
    return replace(plant, own_contracts=contracts)


def _lookahead_steps(hours: float, step_hours: float) -> int:
    if _is_number(hours) and hours > 0:
        steps = round(hours / step_hours)
        if math.isclose(steps * step_hours, hours):
            return steps
    raise InputError(
        f"lookahead_hours: {hours!r} is not one or more whole steps of {60 * step_hours:g} minutes; give 24, say"
    )


def _checked_range(name: str, given: Range) -> Range:
    is_pair = isinstance(given, Sequence) and len(given) == 2 and all(map(_is_number, given))
    if not is_pair or given[0] >= given[1]:
        raise InputError(f"ranges: '{name}' has {given!r}; give two finite numbers, the lower first")
    low, high = given
    if not (name.startswith("setpoints.") or low <= 0 <= high):
        raise InputError(f"ranges: '{name}' has {given!r}; include 0, which stands for what is outside the run")
    return float(low), float(high)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
