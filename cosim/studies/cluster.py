"""Runs a study on Dask: on a cluster of our own, or on the user's, whose workers need not see our files."""

import logging
import signal
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from types import ModuleType
from typing import Any
from uuid import uuid4

import dask
from distributed import Client, KilledWorker, LocalCluster, wait
from distributed.client import ClosedClientError

from cosim.errors import InputError, RunError
from cosim.studies.plan import Arm, Run
from cosim.studies.portable import renamed, replaced
from cosim.studies.shipment import Shipment
from cosim.studies.worker import Outcome
from cosim.studies.workspace import NotStored, task

_WAIT_FOR_WORKERS_S = 300
_POLL_S = 5
_ANSWER_WITHIN_S = 60
"""A scheduler that stays silent for so long counts as gone."""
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


def local_client(stack: ExitStack, workers: int) -> Any:
    """That of a new cluster on this machine, which ends with `stack`."""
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
        self.shipment = Shipment(arms, send_files=isinstance(where, str))
        client_log = logging.getLogger("distributed.client")
        stack.callback(client_log.removeFilter, self._is_worth_logging)  # only after the client has closed
        self.client = _remote(stack, where, notify) if isinstance(where, str) else local_client(stack, where)
        self.address = self.client.scheduler.address
        self.is_gone = False
        client_log.addFilter(self._is_worth_logging)
        self.workspace = self.shipment.workspace.name
        self._workers()
        stack.callback(self._leave)
        try:
            self.client.register_plugin(self.shipment.workspace)
        except NotStored as error:
            raise InputError(self._in_our_terms(error)) from None
        except Exception as error:
            self._count_workers()  # which raises if the scheduler is the cause
            raise InputError(
                f"the workers cannot run cosim ({self._in_our_terms(error)}); "
                "install the same release on them and on the scheduler"
            ) from None

    def _is_worth_logging(self, _: logging.LogRecord) -> bool:
        """Dask logs its attempts to reach a dead scheduler with tracebacks, which would bury our own error."""
        return not self.is_gone and self.client.status != "connecting"

    def _in_our_terms(self, error: Exception) -> str:
        """What a worker's error says, with the client's paths."""
        return str(replaced(str(error) or repr(error), self.shipment.way_back))

    def _leave(self) -> None:
        if self.is_gone:
            return  # asking it would only take another timeout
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
                parcel = self.shipment.parcels[id(run.arm)]
                arguments = self.workspace, parcel, run.seed, run.start, run.mirrored, keep
                running[self.client.submit(task, *arguments, key=f"{run.id}-{uuid4().hex}")] = run
            # The timeout lets us notice workers that came or went.
            with suppress(TimeoutError, CancelledError), self.client.as_current():
                wait(list(running), timeout=_POLL_S, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                yield running.pop(future), self._outcome(future)

    def _workers(self) -> int:
        """How many there are, once there is one."""
        deadline = time.monotonic() + _WAIT_FOR_WORKERS_S
        while not (count := self._count_workers()):
            if time.monotonic() > deadline:
                raise RunError(f"there has been no worker for {_WAIT_FOR_WORKERS_S} s; {_RESUME}")
            time.sleep(0.2)
        return count

    def _count_workers(self) -> int:
        """How many there are now. Raises `RunError` if the scheduler is gone.

        Dask's attempt to reconnect is not waited for, since it has cancelled our runs by then.
        """
        if self.client.status == "running":
            with suppress(OSError, ClosedClientError):
                return len(self.client.nthreads(callback_timeout=_ANSWER_WITHIN_S))
        self.is_gone = True
        raise RunError(f"the scheduler at {self.address} is gone; start it and its workers again; {_RESUME}")

    def _outcome(self, future: Any) -> Outcome:
        try:
            outcome: Outcome = future.result()
        except KilledWorker as error:
            return Outcome(error=f"its worker died on each of {error.allowed_failures + 1} tries")
        except Exception as error:
            self._count_workers()  # which raises if the scheduler is the cause
            raise RunError(f"the cluster failed ({self._in_our_terms(error)}); {_RESUME}") from error
        return renamed(outcome, self.shipment.way_back)
