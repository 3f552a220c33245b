"""Names for a study's files that mean the same on any system, and the way back from them to paths."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import PurePath, PurePosixPath
from typing import Any
from uuid import uuid4

import yaml

from cosim.scenario.yaml_text import dump_yaml
from cosim.studies.worker import Outcome


class PortableNames:
    """Relative POSIX names for the client's absolute paths, such as `files-1f0c9a2e/01/data/load.csv`.

    The first part is random, so that no other text is mistaken for a name. The second stands for the deepest folder
    that holds everything on one drive. The rest is as on the client, so neighbours stay neighbours.

    Args:
        folders: Every folder that holds a file to name, or needs a name itself.
    """

    def __init__(self, folders: Iterable[PurePath]) -> None:
        self.top = f"files-{uuid4().hex[:8]}"
        by_drive: dict[PurePath, PurePath] = {}
        # In order, since a run's fingerprint tells files of one name apart by the order of their paths.
        for folder in sorted(folders, key=PurePath.as_posix):
            drive = type(folder)(folder.anchor)
            shared = by_drive.get(drive, folder)
            while not folder.is_relative_to(shared):
                shared = shared.parent
            by_drive[drive] = shared
        self.roots = {f"{self.top}/{number:02}": root for number, root in enumerate(by_drive.values(), start=1)}
        """The client's folders by their names."""

    def of(self, path: PurePath) -> str:
        """The name of one of the folders, or of a file in it."""
        name, root = next((name, root) for name, root in self.roots.items() if path.is_relative_to(root))
        parts = ["_up" if part == ".." else part for part in path.relative_to(root).parts]
        return "/".join([name, *parts])

    def to_paths(self, paths: Iterable[PurePath]) -> dict[str, str]:
        """What `renamed` needs on the client, for these files and for anything else in their folders."""
        replacements = {}
        for name, root in self.roots.items():
            replacements[name] = str(root)
            replacements[f"{name}/"] = _with_separator(root)
        return replacements | {self.of(path): str(path) for path in paths}


def to_names(root: PurePath, names: Iterable[str]) -> dict[str, str]:
    """What `renamed` needs on a worker that keeps the files of these names under `root`."""
    replacements = {}
    for name in names:
        replacements[str(root / name)] = name
        for folder in PurePosixPath(name).parents[:-1]:
            replacements[str(root / folder)] = str(folder)
            replacements[_with_separator(root / folder)] = f"{folder}/"
    # Python's own errors quote a path, which doubles its backslashes.
    quoted = {repr(path)[1:-1]: name for path, name in replacements.items()}
    return quoted | replacements


def _with_separator(folder: PurePath) -> str:
    return str(folder / "_").removesuffix("_")


def with_leaves(data: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of plain data, with each key and each single value changed."""
    if isinstance(data, dict):
        return {change(key): with_leaves(value, change) for key, value in data.items()}
    if isinstance(data, list):
        return [with_leaves(value, change) for value in data]
    if type(data) in (tuple, set, frozenset):
        return type(data)(with_leaves(value, change) for value in data)
    return change(data)


def replaced(data: Any, replacements: Mapping[str, str]) -> Any:
    """Plain data with the replacements made anywhere in its texts. Of two that fit, the longer counts."""
    if not replacements:
        return data
    pattern = re.compile("|".join(map(re.escape, sorted(replacements, key=len, reverse=True))))

    def change(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return pattern.sub(lambda match: replacements[match[0]], value)

    return with_leaves(data, change)


def renamed(outcome: Outcome, replacements: Mapping[str, str]) -> Outcome:
    """The outcome with other names for its files, wherever it speaks of them."""
    if not replacements:
        return outcome
    return replace(
        outcome,
        figures=replaced(outcome.figures, replacements),
        error=replaced(outcome.error, replacements),
        notices=replaced(outcome.notices, replacements),
        files={name: _rewritten(name, content, replacements) for name, content in outcome.files.items()},
    )


def _rewritten(name: str, content: bytes, replacements: Mapping[str, str]) -> bytes:
    """A file of a run's folder. YAML and JSON are read and written again, since they quote, escape and fold a path."""
    if name == "scenario.yaml":
        scenario = yaml.load(content, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        return dump_yaml(replaced(scenario, replacements)).encode()
    if name == "summary.json":
        return json.dumps(replaced(json.loads(content), replacements), indent=2).encode()
    if name == "traceback.txt":
        return str(replaced(content.decode(), replacements)).encode()
    return content
