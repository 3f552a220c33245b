"""One FMU through a run, in our names and units. Within a step it can be tried, if it can go back."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from cosim.errors import FmuWarning, RunError
from cosim.fmu import columns
from cosim.fmu.process import Failure, Process, Reply
from cosim.fmu.wiring import IS_AVAILABLE, SETPOINT, Wiring

REPEATS_WITHIN = 1e-4
"""The share by which a step that is taken again may differ, since an FMU's solver may start afresh."""
Signals = Mapping[str, float]
"""What the plant can feed an FMU, by name."""


class Model:
    """A running FMU. In each step: `begin`, then `outputs_at` for any signals, and then `finish`.

    Its failures are raised as `RunError`.

    Args:
        name: Its device, as `site.device`.
        wiring: How it is tied to that.
        step_seconds: The length of the run's step.
    """

    def __init__(self, name: str, wiring: Wiring, step_seconds: float) -> None:
        self.name, self.wiring, self.step_seconds = name, wiring, step_seconds
        self._process = Process()
        self._step = 0
        self._tried: dict[tuple[float, ...], dict[str, float]] = {}
        """This step's outputs, by the values of the inputs."""
        self._has_repeated = False
        self._has_warned = False

    def start(self) -> dict[str, float]:
        """Initialise it at rest. Returns its outputs."""
        wiring = self.wiring
        at_rest = dict.fromkeys(wiring.inputs, 0.0) | {IS_AVAILABLE: 1.0}
        reply = self._ask(
            "did not start",
            "start",
            file=wiring.file,
            parameters=wiring.parameters,
            inputs=[(port.reference, port.kind) for port in wiring.inputs.values()],
            outputs=[(port.reference, port.kind) for port in wiring.outputs.values()],
            values=self._values(at_rest),
            can_go_back=wiring.can_go_back,
        )
        self._pass_on_warning(reply)
        outputs = zip(wiring.outputs.items(), reply.result, strict=True)
        return {quantity: port.convert(value) for (quantity, port), value in outputs}

    def begin(self, step: int) -> None:
        """Go on to the next step of the run."""
        self._step = step
        self._tried = {}

    def outputs_at(self, signals: Signals) -> dict[str, float]:
        """What it gives in this step. One that cannot go back has thereby taken the step."""
        values = self._values(signals)
        if values not in self._tried:
            self._tried[values] = self._take_step(values, signals)
        return self._tried[values]

    def finish(self, signals: Signals) -> dict[str, float]:
        """Leave it at the end of a step with these signals. Returns its outputs.

        A state that is restored in part would spoil results unseen. So the step is taken once more and compared:
        whenever others were tried, and the first time that the device works.
        """
        outputs = self.outputs_at(signals)
        is_first_work = self.wiring.can_go_back and not self._has_repeated and signals.get(SETPOINT, 1.0)
        if len(self._tried) > 1 or is_first_work:
            self._has_repeated = True
            self._compare(outputs, self._take_step(self._values(signals), signals))
        return outputs

    def save(self) -> str | None:
        """Its state between two steps, if it can give that."""
        if not self.wiring.can_be_saved:
            return None
        return str(self._ask("could not save its state (`use_state: false` does without)", "save").result)

    def restore(self, saved: str) -> None:
        """Go to a state that `save` gave."""
        self._ask("could not restore its state", "restore", saved=saved)

    def close(self) -> None:
        """End its process."""
        self._process.close()

    def fail(self, what: str) -> NoReturn:
        """Stop the run for something that it did."""
        raise RunError(f"the FMU of {self.name} ({Path(self.wiring.file).name}) {what}") from None

    def _values(self, signals: Signals) -> tuple[float, ...]:
        given = {**signals, **{key: values[self._step] for key, values in self.wiring.series.items()}}
        return tuple(port.convert(given[key]) for key, port in self.wiring.inputs.items())

    def _take_step(self, values: tuple[float, ...], signals: Signals) -> dict[str, float]:
        assert self.wiring.can_go_back or not self._tried
        asked = f" at a setpoint of {signals[SETPOINT]:g}" if SETPOINT in signals else ""
        reply = self._ask(
            f"failed{asked}",
            "step",
            time=self._step * self.step_seconds,
            length=self.step_seconds,
            substeps=self.wiring.substeps,
            values=values,
            again=bool(self._tried),
        )
        self._pass_on_warning(reply)
        outputs = {columns.WARNINGS: float(reply.warnings)}
        for (quantity, port), mean, last in zip(self.wiring.outputs.items(), *reply.result, strict=True):
            if not math.isfinite(mean):
                logged = "".join(f', and logged "{message}"' for message in reply.log[-1:])
                self.fail(f"gave no finite number for '{port.variable}'{asked}{logged}")
            outputs[quantity] = port.convert(mean if columns.is_rate(quantity) else last) + 0.0
        return outputs

    def _compare(self, first: Mapping[str, float], second: Mapping[str, float]) -> None:
        for quantity, port in self.wiring.outputs.items():
            if not math.isclose(first[quantity], second[quantity], rel_tol=REPEATS_WITHIN, abs_tol=1e-6):
                self.fail(
                    f"does not restore all of its state: the same step gave {first[quantity]:g} and then "
                    f"{second[quantity]:g} for '{port.variable}'; mend it, or set `use_state: false`"
                )

    def _pass_on_warning(self, reply: Reply) -> None:
        """The first in words. Results count them all."""
        if reply.warnings and not self._has_warned:
            self._has_warned = True
            warnings.warn(f"the FMU of {self.name} warns: {reply.log[-1]}", FmuWarning, stacklevel=1)

    def _ask(self, failed: str, do: str, **arguments: Any) -> Reply:
        try:
            return self._process.ask(do, **arguments)
        except Failure as cause:
            self.fail(f"{failed}: {cause}")
