"""Finds a controller by its name: built in, `path/file.py:Class`, `module:Class` or an entry point."""

import inspect
from pathlib import Path
from typing import Any

from cosim.control import builtin
from cosim.control.base import Controller
from cosim.core.code import digest_of, import_named, run_file
from cosim.errors import InputError, describe, suggest
from cosim.scenario.controller import ControllerSettings, split_name

GROUP = "cosim.controllers"
_FROM_PYTHON = "<python>:"


def controller_file(name: str) -> Path | None:
    """The file that a controller's name points at, if any."""
    file, _ = split_name(name)
    return Path(file) if file.endswith(".py") else None


def name_of(controller: Controller | type[Controller]) -> str:
    """What stands in the stored scenario for a class or an object. It cannot be loaded, so nothing else is run."""
    return _FROM_PYTHON + (controller if isinstance(controller, type) else type(controller)).__name__


def label(name: str) -> str:
    """A controller's name without its file or module."""
    return Path(name).stem if name.endswith(".py") else name.rpartition(":")[2]


def create(settings: ControllerSettings, given: Controller | type[Controller] | None = None) -> Controller:
    """A user's controller: `given`, or the one that the settings name, made with their options."""
    if given is not None and not isinstance(given, type):
        _check_class(type(given), settings.name)
        return given
    cls = given or _find(settings.name)
    _check_class(cls, settings.name)
    parameters, options = inspect.signature(cls).parameters, dict(settings.options)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in sorted(options.keys() - parameters.keys()):
            remedy = suggest(key, parameters) if parameters else "it takes none"
            raise InputError(f"controller.options.{key}: {cls.__name__} has no such option; {remedy}")
    if "settings" in parameters:
        options.setdefault("settings", settings)
    for key, parameter in parameters.items():
        named = parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if named and parameter.default is parameter.empty and key not in options:
            raise InputError(f"controller.options.{key}: missing; {cls.__name__} needs it")
    try:
        return cls(**options)
    except Exception as error:
        raise InputError(f"controller: {cls.__name__}() raised {describe(error)}; correct it or its options") from error


def code_digest(controller: Controller, name: str) -> str:
    """A digest of a user's controller's source, as far as it can be found."""
    module = inspect.getmodule(type(controller))
    try:
        if name.startswith(_FROM_PYTHON):  # the script around the class changes, if only to say `resume=True`
            sources = [inspect.getsource(type(controller)).encode()]
        else:
            sources = getattr(module, "__sources__", None) or [Path(inspect.getfile(type(controller))).read_bytes()]
    except (OSError, TypeError):
        sources = []
    return digest_of(sources)


def _check_class(cls: Any, name: str) -> None:
    if not (isinstance(cls, type) and issubclass(cls, Controller)):
        raise InputError(f"controller: {label(name)} is not a controller; make it a subclass of cosim.Controller")
    if cls.act is Controller.act:
        raise InputError(f"controller: {cls.__name__} has no `act`; add `def act(self, observation)`")


def _find(name: str) -> Any:
    if name.startswith(_FROM_PYTHON):
        raise InputError(f"controller: {label(name)} was passed in from Python; pass it again, or name its file")
    file = controller_file(name)
    home, wanted = split_name(name)
    if not home:
        return _entry_point(name)
    if file and not file.is_file():
        raise InputError(f"controller: there is no file {file}; check the path")
    try:
        module = run_file(file) if file else import_named(home)
    except (Exception, SystemExit) as error:
        raise InputError(f"controller: loading {home} raised {describe(error)}; correct the code or name") from error
    if hasattr(module, wanted):
        return getattr(module, wanted)
    classes = {key: v for key, v in vars(module).items() if isinstance(v, type) and issubclass(v, Controller)}
    own = [key for key, cls in classes.items() if cls.__module__ == module.__name__]
    if not wanted and len(own) == 1:
        return classes[own[0]]
    remedy = suggest(wanted, own) if own else "define a subclass of cosim.Controller in it"
    fault = f"{home} has no '{wanted}'" if wanted else f"name a class, as in {home}:Class"
    raise InputError(f"controller: {fault}; {remedy}")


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
