"""Runs a trained policy as a controller."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from cosim.control.base import Controller, Observation
from cosim.core.keys import parse_key
from cosim.data.base import Array
from cosim.errors import InputError
from cosim.gym.encoding import Encoding
from cosim.gym.layout import Layout


class PolicyController(Controller):
    """Shows a policy the plant just as its environment did, so that a run costs what that episode would.

        cosim.compare(scenario, {"rules": "rules", "agent": PolicyController(policy, env.encoding)})

    The summary counts `observations_clipped`, and `steps_with_unseen_limits` in which an event lowered a limit that
    the policy has no place for. Each also gives a warning.

    Args:
        policy: Gives the action for an observation. A run repeats and resumes only if it depends on nothing else.
        encoding: That of the environment in which it was trained. No scale is taken from the plant that it is run on.
    """

    lookback_days = 0

    def __init__(self, policy: Callable[[Any], ArrayLike], encoding: Encoding) -> None:
        if not callable(policy):
            raise InputError("policy: give a function from an observation to an action")
        if not isinstance(encoding, Encoding):
            raise InputError(
                "encoding: give `env.encoding`, or what `Encoding.from_json` made of its text; "
                "the environment must have the form 'flat' or 'dict'"
            )
        self.policy = policy
        self.encoding = encoding
        self.lookahead_days = encoding.observations.lookahead_days(encoding.layout.step)
        self._warned: list[str] = []

    def bid(self, observation: Observation) -> Mapping[str, Array]:
        if not self.encoding.actions.positions:
            return super().bid(observation)
        return self.encoding.actions.as_bid(self._action(observation, bidding=True), observation)

    def act(self, observation: Observation) -> Mapping[str, float]:
        self._count_unseen_limits(observation)
        return self.encoding.actions.as_setpoints(self._action(observation, bidding=False))

    def save(self) -> Any:
        return self.encoding.to_json()

    def restore(self, saved: Any) -> None:
        if Encoding.from_json(saved) != self.encoding:
            raise InputError("the run began with another encoding; pass the same policy, or start a new run")

    def _action(self, observation: Observation, bidding: bool) -> ArrayLike:
        self._check_plant(observation)
        observations = self.encoding.observations
        encoded, clipped = observations.encode(observation, bidding)
        self.counts["observations_clipped"] += len(clipped)
        for name, value in clipped.items():
            self._warn_once(name, observations.clipping_notice(name, value))
        return self.policy(encoded)

    def _check_plant(self, observation: Observation) -> None:
        differences = self.encoding.layout.differences(Layout.of(observation.plant, observation.forecasts))
        if differences:
            listed = " and ".join(f"{part} ({how})" for part, how in differences.items())
            raise InputError(f"this plant differs from the policy's in its {listed}; train a policy on this one")

    def _count_unseen_limits(self, observation: Observation) -> None:
        limits = [key for key in observation.ahead(observation.step_hours).forecasts if parse_key(key).is_limit]
        unseen = [key for key in limits if key not in self.encoding.observations.limit_keys]
        if unseen:
            self.counts["steps_with_unseen_limits"] += 1
        for key in unseen:
            self._warn_once(key, f"{key}: an event lowers it, which the policy cannot see; train with such an event")

    def _warn_once(self, subject: str, notice: str) -> None:
        if subject not in self._warned:
            self._warned.append(subject)
            warnings.warn(notice, stacklevel=2)
