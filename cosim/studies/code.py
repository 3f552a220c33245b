"""The code behind a study: what must reach a worker, and what tells one version of it from another."""

import hashlib
import io
import pickle
import re
import sys
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from cosim.core.classes import file_of, split_name
from cosim.core.code import digest_of, is_installed, is_ours, module_files, with_neighbours
from cosim.engine.checks import Choice
from cosim.errors import InputError
from cosim.scenario.forecasters import own_forecasters
from cosim.scenario.plugins import is_file, plugin_files
from cosim.scenario.schema import Scenario


@cache
def release() -> str:
    """cosim's version with a digest of its source, since a checkout changes while its version does not."""
    # The last two lie beside the package in a checkout, and inside it once installed.
    folders = {package: Path(str(files(package))) for package in ("cosim", "cosim.simulators", "cosim.scenarios")}
    return f"{version('hydrogen-cosim')} ({source_digest(folders)[:8]})"


def source_digest(folders: Mapping[str, Path]) -> str:
    """Of all modules of these packages, given by name. It is the same wherever they lie and however lines end."""
    texts = {}
    for package, folder in folders.items():
        for file in folder.rglob("*.py"):
            module = ".".join([package, *file.relative_to(folder).parts])
            texts[module] = file.read_text("utf-8")  # which reads CRLF as LF
    return digest_of(f"{module}\n{texts[module]}".encode() for module in sorted(texts))


def source_files(name: str) -> tuple[Path, list[Path]]:
    """The folder that a named controller or forecaster is imported from, and its files there, unless installed."""
    if file := file_of(name):
        folder, found = file.parent, [file] if file.is_file() else []
    else:
        folder = Path.cwd()
        found = module_files(folder, name.partition(":")[0]) if ":" in name else []
    return folder, with_neighbours(folder, found)


def pickled(controller: object) -> bytes:
    """A controller class or object, with its code unless that is installed. Each run unpickles a fresh one."""
    import cloudpickle

    class PortablePickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            """A `WindowsPath` cannot be made on Linux, nor a `PosixPath` on Windows."""
            if type(thing) is type(Path()):
                return Path, (thing.as_posix(),)
            return super().reducer_override(thing)

    classes = (controller if isinstance(controller, type) else type(controller)).__mro__
    modules = {sys.modules[each.__module__] for each in classes if _is_users(each.__module__)}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        payload = io.BytesIO()
        PortablePickler(payload).dump(controller)
        return payload.getvalue()
    except Exception as error:
        raise InputError(
            f"{classes[0].__name__} cannot be copied for each run ({error}); "
            "pass the class, or open files and connections on first use"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def unpickled(payload: bytes | None) -> Choice | None:
    """A fresh copy of what `pickled` gave, if anything."""
    return pickle.loads(payload) if payload else None


def modules_of_types(scenario: Scenario) -> list[str]:
    """The modules that the program imported to register the scenario's types, and that a worker must import too."""
    from_plugins = {file for plugin in scenario.plugins or [] for file in plugin_files(plugin)[1]}
    modules: dict[str, None] = {}
    for _, part in scenario.parts():
        module = type(part).__module__
        file = getattr(sys.modules.get(module), "__file__", None)
        if module == "__main__":
            raise InputError(
                f"the type `{part.type}` is defined in the program itself, which workers cannot import; "
                "move it to a file and list that under `plugins`, or use no workers"
            )
        if file and not is_ours(type(part)) and Path(file) not in from_plugins:
            modules[module] = None
    return list(modules)


def forecaster_names(scenario: Scenario) -> list[str]:
    """Of the user's own, each of which a worker must be able to load."""
    names = []
    for key, model in own_forecasters(scenario).items():
        home, class_name = split_name(model.model)
        if home == "__main__":
            raise InputError(
                f"{key}: {class_name} is defined in the program itself, which workers cannot import; "
                "move it to a file and name that, or use no workers"
            )
        names.append(model.model)
    return names


def code_of_types(scenario: Scenario) -> dict[Path, list[Path]]:
    """The files of the scenario's plugins and own types, by the folder to import them from, unless installed."""
    found: dict[Path, list[Path]] = {}
    for plugin in (*(scenario.plugins or []), *modules_of_types(scenario)):
        folder, files = plugin_files(plugin)
        if is_file(plugin) or not is_installed(folder):
            found.setdefault(folder, []).extend(files)
    return found


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    if not file or module.partition(".")[0] == "cosim":
        return False
    return not is_installed(file)


def pickle_digest(payload: bytes) -> str:
    """Leaves out the random tag that cloudpickle gives each class, so that a later process can resume."""
    return hashlib.sha256(re.sub(rb"\x8c\x20[0-9a-f]{32}", b"", payload)).hexdigest()
