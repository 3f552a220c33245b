"""The program in which one FMU runs. It answers requests, one line of JSON each, and imports nothing of ours.

An FMU is foreign machine code. In a process of its own it can crash, keep global state, or refuse a second load,
without harm to the run's results, to another FMU, or to the next run on the same worker.
"""

import base64
import json
import math
import os
import shutil
import signal
import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

WARNING = 1
"""The FMI status of a warning. Anything above it is a failure."""
Address = Sequence[Any]
"""A variable's reference and FMI type."""


class Host:
    """One instance of an FMU. Each public method answers the request of its name."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.fmu: Any = None
        self.complaints: deque[str] = deque(maxlen=3)
        """The last warnings and errors that it logged during this request."""
        self.remarks: deque[str] = deque(maxlen=1)
        """Likewise the last of its other messages."""
        self.warnings = 0
        self._step_start: Any = None

    def start(
        self,
        file: str,
        parameters: list[list[Any]],
        inputs: list[Address],
        outputs: list[Address],
        values: list[float],
        can_go_back: bool,
    ) -> list[float]:
        """Load and initialise it at time 0, with these `values` of its inputs. Returns its outputs."""
        import fmpy
        from fmpy.simulation import instantiate_fmu

        self.inputs, self.outputs, self.can_go_back = inputs, outputs, can_go_back
        fmpy.extract(file, self.folder)
        description = fmpy.read_model_description(self.folder, validate=False)
        self.is_fmi2 = description.fmiVersion == "2.0"
        # Some FMUs give the cause of an error only while logging is on.
        self.fmu = instantiate_fmu(self.folder, description, "CoSimulation", debug_logging=True, logger=self._log)
        for reference, kind, value in parameters:
            self._set(reference, kind, value)
        if self.is_fmi2:
            self.fmu.setupExperiment(startTime=0.0)
        self.fmu.enterInitializationMode()
        self._feed(values)
        self.fmu.exitInitializationMode()
        return self._read()

    def step(self, time: float, length: float, substeps: int, values: list[float], again: bool) -> list[list[float]]:
        """Take one step of the run, or take it `again`. Returns the outputs' means, and their values at its end."""
        if again:
            self.fmu.setFMUState(self._step_start)
        elif self.can_go_back:
            if self._step_start is not None:
                self.fmu.freeFMUState(self._step_start)
            self._step_start = self.fmu.getFMUState()
        self._feed(values)
        samples = []
        for substep in range(substeps):
            self._do_step(time + length * substep / substeps, length / substeps)
            samples.append(self._read())
        return [[_mean(values) for values in zip(*samples, strict=True)], samples[-1]]

    def save(self) -> str:
        """Its present state, as text."""
        state = self.fmu.getFMUState()
        serialised = self.fmu.serializeFMUState(state)
        self.fmu.freeFMUState(state)
        return base64.b64encode(serialised).decode()

    def restore(self, saved: str) -> None:
        """Go to a state that `save` gave."""
        state = self.fmu.deserializeFMUState(base64.b64decode(saved))
        self.fmu.setFMUState(state)
        self.fmu.freeFMUState(state)

    def _do_step(self, time: float, length: float) -> None:
        ending = self.fmu.doStep(time, length, noSetFMUStatePriorToCurrentPoint=not self.can_go_back)
        if self.is_fmi2:
            return
        _, wants_to_terminate, returned_early, _ = ending
        if wants_to_terminate:
            raise RuntimeError("it asked to end the simulation")
        if returned_early:
            raise RuntimeError("it returned before the end of its step")

    def _feed(self, values: list[float]) -> None:
        for (reference, kind), value in zip(self.inputs, values, strict=True):
            self._set(reference, kind, value)

    def _set(self, reference: int, kind: str, value: Any) -> None:
        if kind == "Boolean":
            value = bool(value)
        elif "Int" in self._accessed_as(kind):
            value = round(value)
        getattr(self.fmu, f"set{self._accessed_as(kind)}")([reference], [value])

    def _read(self) -> list[float]:
        getters = [(getattr(self.fmu, f"get{self._accessed_as(kind)}"), reference) for reference, kind in self.outputs]
        return [float(get([reference])[0]) for get, reference in getters]

    def _accessed_as(self, kind: str) -> str:
        if kind != "Enumeration":
            return kind
        return "Integer" if self.is_fmi2 else "Int64"

    def _log(self, *arguments: Any) -> None:
        """FMI 2 and 3 both end the logger's arguments with these three."""
        status, _, message = arguments[-3:]
        text = " ".join((message or b"").decode(errors="replace").split())
        if status == WARNING:
            self.warnings += 1
        (self.complaints if status >= WARNING else self.remarks).append(text)

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        """The `result` of a request or its `error`, with what the FMU logged meanwhile."""
        self.complaints.clear()
        self.remarks.clear()
        self.warnings = 0
        try:
            reply = {"result": getattr(self, request.pop("do"))(**request)}
        except Exception as error:
            reply = {"error": " ".join(str(error).split()).rstrip(".") or type(error).__name__}
        return reply | {"log": list(self.complaints or self.remarks), "warnings": self.warnings}


def _mean(values: Sequence[float]) -> float:
    """Exact for a steady value, and NaN if any is not finite."""
    if not all(map(math.isfinite, values)):
        return math.nan
    first = values[0]
    return first + math.fsum(value - first for value in values) / len(values)


def serve(folder: str) -> None:
    """Answer requests until the run closes its end of the pipe. The FMU is unpacked into `folder`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run decides where Ctrl-C stops it
    # The pipes move aside, so that an FMU which prints or reads cannot disturb them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    host = Host(folder)
    has_failed = False
    with suppress(BrokenPipeError):
        for line in requests:
            reply = host.answer(json.loads(line))
            has_failed = has_failed or "error" in reply
            replies.write(json.dumps(reply).encode() + b"\n")
            replies.flush()
    if host.fmu and not has_failed:
        with suppress(Exception):
            host.fmu.terminate()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)  # without unloading its library, which is where FMUs tend to crash


if __name__ == "__main__":
    serve(sys.argv[1])
