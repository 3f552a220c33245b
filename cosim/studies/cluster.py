"""Runs a study on Dask: on a cluster of our own, or on the user's, whose workers need not see our files."""

import importlib
import logging
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from multiprocessing import resource_tracker
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4

import dask
from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin, get_worker, wait
from distributed.client import ClosedClientError

from cosim.control.loading import controller_file
from cosim.data.files import data_files, with_files
from cosim.engine.inputs import Inputs
from cosim.errors import InputError, RunError
from cosim.scenario.schema import Scenario
from cosim.studies.code import release
from cosim.studies.plan import Arm, Run
from cosim.studies.worker import Outcome, execute

_WAIT_FOR_WORKERS_S = 300
_POLL_S = 5
_RESUME = "finished runs are saved, and the same command resumes"
_LOCAL = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.worker.daemon": False,  # a controller may start processes of its own
    "distributed.deploy.lost-worker-timeout": "1h",  # or a worker that is slow to restart is given up for good
    "distributed.admin.tick.limit": "1h",  # a solver holds the interpreter for long, which is no fault
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}
_ONE_RUN = threading.Lock()
"""Pyomo is not thread-safe, and a user's worker may have many threads."""


class _Workspace(WorkerPlugin):
    """Prepares each worker, also one that joins or restarts later, with a private copy of the study's files."""

    def __init__(self, arms: Sequence[Arm], send_files: bool) -> None:
        self.name = f"cosim-{uuid4().hex}"
        paths = {str(path) for arm in arms for path in (*data_files(arm.scenario), *arm.code) if send_files}
        self.files = {path: Path(path).read_bytes() for path in sorted(paths)}
        self.import_from = sorted({str(arm.code_folder) for arm in arms if arm.code})
        self.release, self.first = release(), arms[0]

    def setup(self, worker: Any) -> None:
        if (theirs := release()) != self.release:
            raise InputError(f"a worker has hydrogen-cosim {theirs}, not {self.release}")
        self.root = Path(tempfile.mkdtemp(prefix="cosim-", dir=worker.local_directory))
        for path, content in self.files.items():
            self.here(path).parent.mkdir(parents=True, exist_ok=True)
            self.here(path).write_bytes(content)
        self.paths = [str(self.here(path) if self.files else path) for path in self.import_from]
        sys.path[:0] = self.paths
        self.stopped = False
        for module in ("pandas", "pyarrow.parquet", "mosaik", "cosim.engine.run", "cosim.control.planners"):
            importlib.import_module(module)
        # Imports what reading the data takes, which would otherwise distort the estimate of the time remaining.
        Inputs(self.relocated(self.first.scenario))

    def teardown(self, worker: Any) -> None:
        self.stopped = True
        sys.path[:] = [path for path in sys.path if path not in self.paths]
        # The next study may bring other code under the same names.
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(self.root)):
                del sys.modules[name]
        shutil.rmtree(self.root, ignore_errors=True)

    def here(self, path: str | Path) -> Path:
        return self.root.joinpath(*Path(path).parts[1:])

    def relocated(self, scenario: Scenario) -> Scenario:
        if not self.files:
            return scenario
        named = [scenario.controller.name] if controller_file(scenario.controller.name) else []
        return with_files(scenario, {path: str(self.here(path)) for path in (*self.files, *named)})

    def restored(self, outcome: Outcome) -> Outcome:
        """The outcome with the user's own paths, so that a kept run can be repeated at home."""
        files = {
            name: content.replace(bytes(self.root), b"") if name.endswith((".yaml", ".json")) else content
            for name, content in outcome.files.items()
        }
        return replace(outcome, files=files, error=outcome.error and outcome.error.replace(str(self.root), ""))


def _task(workspace_name: str, run: Run, keep: bool) -> Outcome:
    workspace: _Workspace = get_worker().plugins[workspace_name]

    def stop_with_the_study(_: float) -> None:
        if workspace.stopped:
            raise RunError("the study has ended")

    with _ONE_RUN:
        return workspace.restored(execute(run, workspace.relocated(run.arm.scenario), keep, stop_with_the_study))


@contextmanager
def _without_main() -> Iterator[None]:
    """Hides the user's script from spawned workers, which would run it again unless it guards against that."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads and workers started inside never see Ctrl-C, so that we end them in order, with no tracebacks."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its start would unblock the signal again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _local(stack: ExitStack, workers: int) -> Any:
    stack.enter_context(dask.config.set(_LOCAL))
    stack.enter_context(_without_main())
    with _deaf_to_ctrl_c():
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard the scheduler opens an HTTP port, by default the fixed 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=stack.enter_context(tempfile.TemporaryDirectory(prefix="cosim-")),
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


def _remote(stack: ExitStack, address: str, notify: Callable[[str], None]) -> Any:
    try:
        client = stack.enter_context(Client(address, timeout=10, set_as_default=False))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address}: {error}; give the address that `dask scheduler` prints") from None
    if not client.nthreads():
        notify(f"waiting up to {_WAIT_FOR_WORKERS_S} s for a worker; start one with `dask worker {address}`")
    if max(client.nthreads().values(), default=0) > 1:
        notify("a worker does one run at a time; to use all cores, start them with `--nworkers auto --nthreads 1`")
    return client


class Cluster:
    def __init__(self, stack: ExitStack, arms: Sequence[Arm], where: int | str, notify: Callable[[str], None]) -> None:
        """`where` is a number of local workers or a scheduler's address. All of it ends with `stack`."""
        self.client = _remote(stack, where, notify) if isinstance(where, str) else _local(stack, where)
        workspace = _Workspace(arms, send_files=isinstance(where, str))
        self.workspace = workspace.name
        self._workers()
        stack.callback(self._leave)
        try:
            self.client.register_plugin(workspace)
        except Exception as error:
            raise InputError(
                f"the workers cannot run cosim ({error}); install the same release on them and on the scheduler"
            ) from None

    def _leave(self) -> None:
        try:
            self.client.unregister_worker_plugin(self.workspace)
        except Exception:
            logging.getLogger(__name__).debug("the cluster went away first", exc_info=True)

    def outcomes(self, runs: Sequence[Run], keep: bool) -> Generator[tuple[Run, Outcome], None, None]:
        """Each run as it ends. Dask retries the run of a worker that dies, up to its `allowed-failures`.

        A worker is given one run at a time, as Dask would blame its death on a run that only waited there.
        """
        waiting = deque(runs)
        running: dict[Any, Run] = {}
        while waiting or running:
            for _ in range(min(self._workers() - len(running), len(waiting))):
                run = waiting.popleft()
                running[self.client.submit(_task, self.workspace, run, keep, key=f"{run.id}-{uuid4().hex}")] = run
            # The timeout lets us notice workers that came or went.
            with suppress(TimeoutError, CancelledError), self.client.as_current():
                wait(list(running), timeout=_POLL_S, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                yield running.pop(future), _outcome(future)

    def _workers(self) -> int:
        """How many there are, once there is one."""
        deadline = time.monotonic() + _WAIT_FOR_WORKERS_S
        try:
            while not (count := len(self.client.nthreads())):
                if time.monotonic() > deadline:
                    raise RunError(f"there has been no worker for {_WAIT_FOR_WORKERS_S} s; {_RESUME}")
                time.sleep(0.2)
        except (OSError, ClosedClientError) as error:
            raise RunError(f"the scheduler is gone ({error}); {_RESUME}") from error
        return count


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except KilledWorker as error:
        return Outcome(error=f"its worker died on each of {error.allowed_failures + 1} tries")
    except Exception as error:
        raise RunError(f"the cluster failed ({error!r}); {_RESUME}") from error
    return outcome
