"""What a Dask worker is sent, and how it runs that. It need not see our files, nor have our kind of paths."""

import importlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any
from uuid import uuid4

from distributed import WorkerPlugin, get_worker

from cosim.engine.inputs import Inputs
from cosim.errors import InputError, RunError, describe
from cosim.scenario.schema import Scenario
from cosim.studies.code import release
from cosim.studies.portable import renamed, replaced, to_names
from cosim.studies.worker import Outcome, simulate_replicate

_ONE_RUN = threading.Lock()
"""Pyomo is not thread-safe, and a user's worker may have many threads."""


class NotStored(InputError):
    """A worker's disk cannot hold one of the study's files."""


@dataclass(frozen=True)
class Parcel:
    """An arm as plain data. A scenario cannot travel, since the classes of its plugins do not exist there yet."""

    data: dict[str, Any]
    source: str
    modules: list[str]
    payload: bytes | None


class Workspace(WorkerPlugin):
    """Prepares each worker, also one that joins or restarts later, with a private copy of the study's files.

    Args:
        files: Their contents by portable name. Workers on the client's own machine get none.
        import_from: The names of the folders with the user's code, or without `files` their paths.
        first: Any of the study's parcels, to try out.
    """

    def __init__(self, files: dict[str, bytes], import_from: list[str], first: Parcel) -> None:
        self.name = f"cosim-{uuid4().hex}"
        self.files, self.import_from, self.first = files, import_from, first
        self.release = release()

    def setup(self, worker: Any) -> None:
        self.stopped = False
        # Resolved, as a scenario's paths will be.
        self.root = Path(tempfile.mkdtemp(prefix="cosim-", dir=worker.local_directory)).resolve()
        self.paths = [str(self.root / folder) for folder in self.import_from]  # an absolute one stays as it is
        self.way_back = to_names(self.root, self.files)
        if (theirs := release()) != self.release:
            raise InputError(f"a worker has hydrogen-cosim {theirs}, not {self.release}")
        for name, content in self.files.items():
            self._store(name, content)
        sys.path[:0] = self.paths
        with self.portable_errors():
            for module in ("pandas", "pyarrow.parquet", "mosaik", "cosim.engine.run", "cosim.control.planners"):
                importlib.import_module(module)
            # Imports what reading the data takes, which would otherwise distort the estimate of the time remaining.
            Inputs(self.relocated(self.first))

    def teardown(self, worker: Any) -> None:
        self.stopped = True
        sys.path[:] = [path for path in sys.path if path not in self.paths]
        # The next study may bring other code under the same names.
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(self.root)):
                del sys.modules[name]
        shutil.rmtree(self.root, ignore_errors=True)

    def _store(self, name: str, content: bytes) -> None:
        file = self.root / name
        try:
            if file.exists() and file.read_bytes() != content:
                raise NotStored(f"a worker cannot tell {name} from a file whose name differs in case; rename one")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
        except OSError as error:
            raise NotStored(f"a worker cannot store {name} ({error.strerror}); rename it, or make room") from None

    @contextmanager
    def portable_errors(self) -> Iterator[None]:
        """An error that goes to the client speaks of files by their portable names."""
        try:
            yield
        except InputError as error:
            raise InputError(replaced(str(error), self.way_back)) from None
        except Exception as error:
            raise RunError(replaced(describe(error), self.way_back)) from error

    def relocated(self, parcel: Parcel) -> Scenario:
        """The parcel's scenario, reading this worker's copies of the files."""
        for module in parcel.modules:
            importlib.import_module(module)
        data = replaced(parcel.data, {name: str(self.root / name) for name in self.files})
        scenario = Scenario.model_validate(data)
        scenario._source = parcel.source
        return scenario


def task(workspace_name: str, parcel: Parcel, seed: int, start: date, mirrored: bool, keep: bool) -> Outcome:
    """One run, on a worker."""
    workspace: Workspace = get_worker().plugins[workspace_name]

    def stop_with_the_study(_: float) -> None:
        if workspace.stopped:
            raise RunError("the study has ended")

    with _ONE_RUN, workspace.portable_errors():
        scenario = workspace.relocated(parcel)
        outcome = simulate_replicate(scenario, parcel.payload, seed, start, mirrored, keep, stop_with_the_study)
        return renamed(outcome, workspace.way_back)
