"""Packs a study for its workers, and puts the client's paths back into what they return."""

from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any

from cosim.core.classes import file_of, split_name
from cosim.data.files import data_files, with_paths
from cosim.errors import InputError
from cosim.studies.code import code_of_types, forecaster_names, modules_of_types, source_files
from cosim.studies.plan import Arm
from cosim.studies.portable import PortableNames, with_leaves
from cosim.studies.workspace import Parcel, Workspace


class Shipment:
    """It stays on the client. Only its `workspace` and its `parcels` travel.

    Args:
        arms: The study's.
        send_files: Whether the workers may be on other machines. If not, they read our files where those are.
    """

    def __init__(self, arms: Sequence[Arm], send_files: bool) -> None:
        data = {path for arm in arms for path in data_files(arm.scenario)}
        code = [(folder, files) for arm in arms for folder, files in _code_of(arm) if files]
        folders = sorted({folder for folder, _ in code})
        self.names: dict[str, str] = {}
        """What stands for each path in a parcel."""
        self.way_back: dict[str, str] = {}
        """The replacements that turn those names into paths again."""
        self._labels: dict[str, str] = {}
        contents: dict[str, bytes] = {}
        import_from = list(map(str, folders))

        if send_files:
            paths = sorted(data | {str(file) for _, files in code for file in files})
            portable = PortableNames([*folders, *(Path(path).parent for path in paths)])
            self.names = {path: portable.of(Path(path)) for path in paths}
            contents = {name: _read(path) for path, name in self.names.items()}
            import_from = list(map(portable.of, folders))
            # A scenario's own file is not sent, but errors begin with its name.
            for number, source in enumerate(sorted({arm.scenario._source for arm in arms})):
                self._labels[source] = f"{portable.top}/scenario-{number}.yaml"
            self.way_back = portable.to_paths(map(Path, paths))
            self.way_back |= {label: source for source, label in self._labels.items()}

        self.parcels = {id(arm): self._parcel(arm) for arm in arms}
        """By the `id` of their arms."""
        self.workspace = Workspace(contents, import_from, self.parcels[id(arms[0])])

    def _parcel(self, arm: Arm) -> Parcel:
        scenario = arm.scenario
        moved = dict(self.names)
        for name in (scenario.controller.name, *forecaster_names(scenario)):
            file = str(file_of(name))
            if file in self.names:
                home, _ = split_name(name)
                moved[name] = self.names[file] + name.removeprefix(home)
        data = scenario.model_dump(exclude_unset=True)
        if moved:
            data = with_paths(data, moved)
        label = self._labels.get(scenario._source, scenario._source)
        return Parcel(with_leaves(data, self._as_text), label, modules_of_types(scenario), arm.payload)

    def _as_text(self, value: Any) -> Any:
        """A path object of one system cannot be unpickled on another."""
        if isinstance(value, PurePath):
            return self.names.get(str(value), value.as_posix())
        return value


def _code_of(arm: Arm) -> Iterator[tuple[Path, list[Path]]]:
    """The user's files that its runs import, with the folder to import them from."""
    yield arm.code_folder, arm.code
    yield from map(source_files, forecaster_names(arm.scenario))
    yield from code_of_types(arm.scenario).items()


def _read(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; make the file readable") from None
