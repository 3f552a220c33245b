"""The code behind a study: what must reach a worker, and what tells one version of it from another."""

import ast
import hashlib
import re
import sys
import sysconfig
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from cosim.control.loading import controller_file
from cosim.errors import InputError


@cache
def release() -> str:
    """cosim's version with a digest of its source, since a checkout changes while its version does not."""
    digest = hashlib.sha256()
    root = Path(str(files("cosim")))
    simulators = Path(str(files("cosim.simulators")))  # beside the package in a checkout, inside it once installed
    sources = {*root.glob("*/**/*.py"), *simulators.glob("*.py")} - {root / "scenarios" / "__init__.py"}
    for text in sorted(file.read_text("utf-8") for file in sources):
        digest.update(text.encode())
    return f"{version('hydrogen-cosim')} ({digest.hexdigest()[:8]})"


def source_files(controller: str) -> tuple[Path, list[Path]]:
    """The folder that a named controller is imported from, and its files there. Installed code has none."""
    if file := controller_file(controller):
        folder, found = file.parent, [file] if file.is_file() else []
    else:
        folder = Path.cwd()
        found = _module_files(folder, controller.partition(":")[0]) if ":" in controller else []
    for file in found:  # grows as it goes
        for module in _imported(file):
            found += [each for each in _module_files(folder, module) if each not in found]
    return folder, found


def _module_files(folder: Path, module: str) -> list[Path]:
    top = module.partition(".")[0]
    if top == "cosim" or not top.isidentifier():
        return []
    return [file for file in [folder / f"{top}.py", *sorted((folder / top).glob("**/*.py"))] if file.is_file()]


def _imported(file: Path) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return []  # importing it gives the better message
    plain = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return plain + [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]


def pickled(controller: object) -> bytes:
    """A controller class or object, with its code unless that is installed. Each run unpickles a fresh one."""
    import cloudpickle

    classes = (controller if isinstance(controller, type) else type(controller)).__mro__
    modules = {sys.modules[each.__module__] for each in classes if _is_users(each.__module__)}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(controller))
    except Exception as error:
        raise InputError(
            f"{classes[0].__name__} cannot be copied for each run ({error}); "
            "pass the class, or open files and connections on first use"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    if not file or module.partition(".")[0] == "cosim":
        return False
    installed = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    return not any(Path(file).is_relative_to(folder) for folder in installed)


def pickle_digest(payload: bytes) -> str:
    """Leaves out the random tag that cloudpickle gives each class, so that a later process can resume."""
    return hashlib.sha256(re.sub(rb"\x8c\x20[0-9a-f]{32}", b"", payload)).hexdigest()
