"""Finds a controller by its name: built in, `path/file.py:Class`, `module:Class` or an entry point."""

import inspect
from pathlib import Path
from typing import Any

from cosim.control import builtin
from cosim.control.base import Controller
from cosim.core.classes import Role, file_of, source_of, split_name
from cosim.core.code import digest_of
from cosim.errors import InputError, describe, suggest
from cosim.scenario.controller import ControllerSettings

GROUP = "cosim.controllers"
_FROM_PYTHON = "<python>:"
_ROLE = Role("controller", Controller, "act(self, observation)")
controller_file = file_of
"""The file that a controller's name points at, if any."""


def name_of(controller: Controller | type[Controller]) -> str:
    """What stands in the stored scenario for a class or an object. It cannot be loaded, so nothing else is run."""
    if isinstance(controller, type):
        return _FROM_PYTHON + controller.__name__
    return _FROM_PYTHON + type(controller).__name__


def label(name: str) -> str:
    """A controller's name without its file or module. That of a bare file is the file's, without its ending."""
    if name.endswith(".py"):
        return Path(name).stem
    _, _, class_name = name.rpartition(":")
    return class_name


def create(settings: ControllerSettings, given: Controller | type[Controller] | None = None) -> Controller:
    """A user's controller. Raises `InputError` if it cannot be found or made.

    Args:
        settings: The scenario's `controller` section. Its `options` are the arguments of the class.
        given: A class to use in place of the one that the settings name, or an object to use as it is.
    """
    if given is not None and not isinstance(given, type):
        _ROLE.check(type(given), label(settings.name))
        return given
    cls = given or _find(settings.name)
    _ROLE.check(cls, label(settings.name))
    controller: Controller = _ROLE.make(cls, settings.options, {"settings": settings})
    return controller


def code_digest(controller: Controller, name: str) -> str:
    """A digest of a user's controller's source, as far as it can be found. `name` is its name in the scenario."""
    try:
        sources = _sources(type(controller), name)
    except (OSError, TypeError):
        sources = []
    return digest_of(sources)


def _sources(cls: type, name: str) -> list[bytes]:
    if name.startswith(_FROM_PYTHON):  # the script around the class changes, if only to say `resume=True`
        return [inspect.getsource(cls).encode()]
    return source_of(cls)


def _find(name: str) -> Any:
    if name.startswith(_FROM_PYTHON):
        raise InputError(f"controller: {label(name)} was passed in from Python; pass it again, or name its file")
    home, _ = split_name(name)
    return _ROLE.find(name) if home else _entry_point(name)


def _entry_point(name: str) -> Any:
    from importlib.metadata import entry_points

    installed = entry_points(group=GROUP)
    if name not in installed.names:
        known = suggest(name, {*builtin.NAMES, *installed.names})
        raise InputError(f"controller: '{name}' is unknown; {known} (your own is written path/file.py:Class)")
    try:
        return installed[name].load()
    except Exception as error:
        raise InputError(f"controller: loading '{name}' raised {describe(error)}; reinstall its package") from error
