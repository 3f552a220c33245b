"""Takes a checked scenario through the world and into its folder."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from copy import deepcopy
from importlib import import_module
from pathlib import Path
from threading import Event
from time import perf_counter
from typing import TYPE_CHECKING, Any

from cosim.control import builtin
from cosim.control.base import Controller
from cosim.control.doubts import LARGEST_GAP, doubts
from cosim.engine.checks import Checked
from cosim.engine.fingerprint import fingerprint
from cosim.engine.timings import Timings
from cosim.engine.world import Attach, built, simulator_class, simulator_data
from cosim.errors import InputError, RunError, Stopped, describe
from cosim.output.folder import Results, RunFolder, load_results

if TYPE_CHECKING:
    import pandas as pd

Watch = Callable[[int, Mapping[str, float]], None]
"""Called with each finished step and its row, before the next step starts."""


class Job:
    def __init__(self, checked: Checked, timings: Timings, watch: Watch) -> None:
        self.checked, self.timings, self.watch = checked, timings, watch
        self.inputs, self.clock = checked.inputs, checked.inputs.clock
        self._stop = Event()

    def run(
        self,
        out: str | Path | None,
        resume: bool = False,
        report: bool = True,
        swapped: Mapping[str, Mapping[str, Any]] | None = None,
        attach: Attach | None = None,
    ) -> Results:
        with self.timings.phase("imports"):
            data = simulator_data(self.inputs, self._controller())
            import_module("mosaik")
            for name in (*data, "recorder"):
                simulator_class(name)
        with self.timings.phase("prepare"):
            digests = fingerprint(self.inputs.scenario, self.checked.own_controller)
            folder = RunFolder(self.inputs.scenario, digests, self._facts(), out, resume)
        with folder.taken():
            if folder.complete:
                results = load_results(folder.path)
                if report and not (folder.path / "report.html").exists():
                    results.write_report()
                return results
            data["recorder"] = {"folder": str(folder.path), "watch": self._finished}
            try:
                self._in_own_loop(self._simulate(folder, data, swapped or {}, attach))
                with self.timings.phase("write"):
                    table = folder.join_days()
                    figures = self._figures(table, folder)
                results = Results(folder.path, folder.finish(figures, self.timings.summary()), table)
            except (KeyboardInterrupt, Stopped):
                folder.abandon("interrupted")
                kept = f"the finished days are in {folder.path}; go on with: cosim run {folder.path} --resume"
                raise KeyboardInterrupt(kept if folder.begun else "") from None
            except Exception as error:
                if isinstance(error, InputError) and not folder.begun:
                    raise
                failure = self._failure(folder, error)
                if report and folder.begun:
                    with suppress(Exception):  # the failure matters more than its picture
                        load_results(folder.path).write_report()
                raise failure from error
            if report:
                self._report(results, folder)
        return results

    def _controller(self) -> Controller:
        if self.checked.own_controller is not None:
            return self.checked.own_controller
        settings, foresight = self.inputs.scenario.controller, None
        if settings.name == "oracle":
            truth = {key: source.truth.copy() for key, source in self.inputs.sources.items()}
            foresight = builtin.Foresight(truth, deepcopy(self.inputs.prices), list(self.clock.day_starts))
        return builtin.create(settings, foresight)

    def _facts(self) -> dict[str, Any]:
        """What the summary says however the run ends."""
        facts = {"notices": self.checked.notices, "filled_values": self.inputs.filled}
        facts["fitted_defaults"] = self.inputs.fitted
        return facts | ({"power_flow_engine": self.checked.feeder.engine} if self.checked.feeder else {})

    async def _simulate(
        self,
        folder: RunFolder,
        data: dict[str, dict[str, Any]],
        swapped: Mapping[str, Mapping[str, Any]],
        attach: Attach | None,
    ) -> None:
        self._reached = first = self.clock.day_starts[folder.finished_days]
        async with AsyncExitStack() as stack:
            if first == self.clock.steps:
                return folder.begin(None)
            with self.timings.phase("setup"):
                world = await stack.enter_async_context(built(self.inputs, data, first, folder.saved, swapped, attach))
            with self.timings.phase("write"):
                folder.begin(self.checked.feeder.drawing() if self.checked.feeder else None)
            with self.timings.phase("simulate"):
                self._dawn = perf_counter()
                await world.run()
            if self._reached < self.clock.steps:  # mosaik returns normally when a remote simulator fails
                raise RunError(f"at step {self._reached}, a simulator in another process failed; see its output")
            self.timings.busy = await world.busy()

    def _finished(self, step: int, row: Mapping[str, float]) -> None:
        self._reached = step + 1
        if self._reached == self.clock.day(step)[1]:
            self.timings.days.append((now := perf_counter()) - self._dawn)
            self._dawn = now
        if self._stop.is_set():
            raise Stopped
        self.watch(step, row)

    def _in_own_loop(self, work: Coroutine[Any, Any, None]) -> None:
        """mosaik needs an event loop of its own. If this thread already runs one, as in Jupyter, it gets a thread."""

        def drive() -> None:
            # A runner turns the first Ctrl-C into a stop between steps, so no solver can mistake it for a failure.
            with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
                runner.run(work)

        try:
            asyncio.get_running_loop()
        except RuntimeError:
            pass
        else:
            with ThreadPoolExecutor(1) as thread:
                try:
                    return thread.submit(drive).result()
                finally:
                    self._stop.set()
        drive()

    def _figures(self, table: "pd.DataFrame", folder: RunFolder) -> dict[str, Any]:
        from cosim.output.figures import key_figures

        figures = key_figures(table, self.checked.plant, self.clock.hours)
        taken = {*figures, *folder.summary("complete"), "timings", "error"}
        for column in table.columns:
            if (key := column.removeprefix("controller.")) != column:
                total = float(table[column].max() if key == LARGEST_GAP else table[column].sum())
                figures[f"controller_{key}" if key in taken else key] = int(total) if total.is_integer() else total
        notices = [*doubts(figures, self.inputs.scenario.controller), *folder.facts["notices"]]
        return figures | {"notices": notices}

    def _failure(self, folder: RunFolder, error: Exception) -> RunError:
        if isinstance(error, OSError) and not isinstance(error, ConnectionError):
            cause = f"the results could not be written ({error.strerror}); make room and resume"
        else:
            cause = str(error) if isinstance(error, InputError | RunError) else describe(error)
        folder.abandon("failed", cause, error)
        return RunError(f"{cause}; the results so far are in {folder.path}" if folder.begun else cause)

    def _report(self, results: Results, folder: RunFolder) -> None:
        """The results are safe by now, so a report that cannot be written is only a notice."""
        try:
            with self.timings.phase("report"):
                results.write_report()
        except Exception as error:
            results.summary["notices"].append(f"report.html was not written ({describe(error)}); try `cosim report`")
        results.summary["timings"] = self.timings.summary()
        with suppress(OSError):
            folder.write_summary(results.summary)
