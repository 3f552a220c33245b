"""Turns a run, which asks its controller, into an episode, which waits to be told."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from types import MappingProxyType
from typing import Any

from cosim.control.base import Controller, Observation
from cosim.core.keys import COSTS, parse_key, site_of
from cosim.devices.stays import Fleet, Stays, hours_at
from cosim.engine.checks import Checked, chosen, examine
from cosim.engine.job import Job
from cosim.engine.timings import Timings
from cosim.errors import Names, Stopped
from cosim.output.days import last_saved
from cosim.scenario.schema import Scenario


class Agent(Controller):
    """Runs an episode in a thread, where each question to the controller waits for the environment's answer.

    Args:
        bids: Whether the environment is asked for bids too. Otherwise the forecast net demand is bid.
        lookahead_days: As for any controller.
    """

    def __init__(self, bids: bool, lookahead_days: int = Controller.lookahead_days) -> None:
        self.bids = bids
        self.lookahead_days = lookahead_days
        self.cost = 0.0
        """The episode's bill so far."""
        self.questions: SimpleQueue[Any] = SimpleQueue()
        self.answers: SimpleQueue[Any] = SimpleQueue()

    def bid(self, observation: Observation) -> Any:
        if self.bids:
            return self._ask(observation, bidding=True)
        return super().bid(observation)

    def act(self, observation: Observation) -> Any:
        return self._ask(observation, bidding=False)

    def save(self) -> None:
        """An episode is never resumed."""

    def start(self, scenario: Scenario, seed: int) -> None:
        """Check a scenario, and `begin` an episode of it with this seed."""
        self.begin(examine(chosen(scenario, self, seed=seed), self))

    def begin(self, checked: Checked) -> None:
        """Start the thread. `questions` then gives each `(observation, bidding)`, and the results or an error."""
        job = Job(checked, Timings(), self._step_finished)
        self._last_step = checked.inputs.clock.steps - 1
        self._folder = tempfile.TemporaryDirectory(prefix="cosim-")
        self._thread = Thread(target=self._run, args=[job], name="cosim episode", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """End the episode if it is still under way, and delete its folder."""
        self.answers.put(None)
        self._thread.join()
        self._folder.cleanup()

    def after_the_run(self, last: Observation) -> Observation:
        """The `last` observation of a finished episode, with what was measured after its step.

        A device whose measurements were lost in that step keeps those that it had.
        """
        state = dict(last.state)
        for key, value in self._left_behind["state"].items():
            if parse_key(key).owner not in last.lost_measurements:
                state[key] = value
        measured = dict(last.measured)
        for name, flows in self._left_behind["flows"].items():
            if name not in last.lost_measurements:
                measured[name] = MappingProxyType(flows)
        fleets = dict(last.fleets)
        end_h = float(hours_at(last.step + 1, last.step_hours))
        for name in fleets.keys() - last.lost_measurements:
            plugged = Stays.from_data(self._left_behind["plugged"][name])
            fleets[name] = Fleet(end_h, plugged[plugged.departure_h > end_h], fleets[name].usual)
        return replace(
            last,
            state=MappingProxyType(Names(state)),
            measured=MappingProxyType(Names(measured)),
            fleets=MappingProxyType(fleets),
        )

    def _run(self, job: Job) -> None:
        try:
            self.questions.put(job.run(self._folder.name, report=False))
        except BaseException as error:
            self.questions.put(error)

    def _ask(self, observation: Observation, bidding: bool) -> Any:
        self.questions.put((observation, bidding))
        answer = self.answers.get()
        if answer is None:
            raise Stopped
        return answer

    def _step_finished(self, step: int, row: Mapping[str, float]) -> None:
        self.cost += sum(value for column, value in row.items() if site_of(column) == COSTS)
        if step == self._last_step:
            self._left_behind = _for_next_step(Path(self._folder.name))


def _for_next_step(folder: Path) -> dict[str, dict[str, Any]]:
    """What the simulators would pass to a further step, by attribute. No step follows, but the checkpoint has it."""
    _, saved = last_saved(folder)
    passed: dict[str, dict[str, Any]] = {"state": {}, "flows": {}, "plugged": {}}
    for of_simulator in saved.values():
        outputs = json.loads(of_simulator)["outputs"]
        for attribute, bundle in passed.items():
            bundle.update(outputs.get(attribute, {}))
    return passed
