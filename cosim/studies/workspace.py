"""What a Dask worker is sent, and how it runs that. It need not see our files."""

import importlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

from distributed import WorkerPlugin, get_worker

from cosim.core.classes import file_of
from cosim.data.files import data_files, with_paths
from cosim.engine.inputs import Inputs
from cosim.errors import InputError, RunError
from cosim.scenario.schema import Scenario
from cosim.studies.code import code_of_types, forecaster_names, modules_of_types, release, source_files
from cosim.studies.plan import Arm
from cosim.studies.worker import Outcome, simulate_replicate

_ONE_RUN = threading.Lock()
"""Pyomo is not thread-safe, and a user's worker may have many threads."""


@dataclass(frozen=True)
class Parcel:
    """An arm as plain data. A scenario cannot travel, since the classes of its plugins do not exist there yet."""

    data: dict[str, Any]
    source: str
    classes: list[str]
    """The names of its controller and its own forecasters."""
    modules: list[str]
    payload: bytes | None

    @classmethod
    def of(cls, arm: Arm) -> Self:
        scenario = arm.scenario
        data = scenario.model_dump(exclude_unset=True)
        classes = [scenario.controller.name, *forecaster_names(scenario)]
        return cls(data, scenario._source, classes, modules_of_types(scenario), arm.payload)


class Workspace(WorkerPlugin):
    """Prepares each worker, also one that joins or restarts later, with a private copy of the study's files."""

    def __init__(self, arms: Sequence[Arm], send_files: bool) -> None:
        self.name = f"cosim-{uuid4().hex}"
        paths: set[str] = set()
        folders: set[str] = set()
        for arm in arms:
            paths.update(data_files(arm.scenario))
            of_forecasters = map(source_files, forecaster_names(arm.scenario))
            for folder, files in ((arm.code_folder, arm.code), *of_forecasters, *code_of_types(arm.scenario).items()):
                paths.update(map(str, files))
                if files:
                    folders.add(str(folder))
        self.files = {path: Path(path).read_bytes() for path in sorted(paths) if send_files}
        self.import_from = sorted(folders)
        self.release, self.first = release(), Parcel.of(arms[0])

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
        Inputs(self.relocated(self.first))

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

    def relocated(self, parcel: Parcel) -> Scenario:
        """The parcel's scenario, reading this worker's copies of the files."""
        for module in parcel.modules:
            importlib.import_module(module)
        data = parcel.data
        if self.files:
            named = filter(file_of, parcel.classes)
            data = with_paths(data, {path: str(self.here(path)) for path in (*self.files, *named)})
        scenario = Scenario.model_validate(data)
        scenario._source = parcel.source
        return scenario

    def restored(self, outcome: Outcome) -> Outcome:
        """The outcome with the user's own paths, so that a kept run can be repeated at home."""
        files = {
            name: content.replace(bytes(self.root), b"") if name.endswith((".yaml", ".json")) else content
            for name, content in outcome.files.items()
        }
        return replace(outcome, files=files, error=outcome.error and outcome.error.replace(str(self.root), ""))


def task(workspace_name: str, parcel: Parcel, seed: int, start: date, mirrored: bool, keep: bool) -> Outcome:
    """One run, on a worker."""
    workspace: Workspace = get_worker().plugins[workspace_name]

    def stop_with_the_study(_: float) -> None:
        if workspace.stopped:
            raise RunError("the study has ended")

    with _ONE_RUN:
        scenario = workspace.relocated(parcel)
        outcome = simulate_replicate(scenario, parcel.payload, seed, start, mirrored, keep, stop_with_the_study)
        return workspace.restored(outcome)
