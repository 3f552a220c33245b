"""Finds a controller by its name: built in, `path/file.py:Class`, `module:Class` or an entry point."""

import inspect
from pathlib import Path
from types import ModuleType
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
    home, _ = split_name(name)
    if home.endswith(".py"):
        return Path(home)
    return None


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
        _check_class(type(given), settings.name)
        return given
    cls = given or _find(settings.name)
    _check_class(cls, settings.name)
    arguments = _arguments(cls, settings)
    try:
        return cls(**arguments)
    except Exception as error:
        raise InputError(f"controller: {cls.__name__}() raised {describe(error)}; correct it or its options") from error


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
    as_loaded: list[bytes] = getattr(inspect.getmodule(cls), "__sources__", [])
    return as_loaded or [Path(inspect.getfile(cls)).read_bytes()]


def _arguments(cls: type, settings: ControllerSettings) -> dict[str, Any]:
    """The options, checked against the class's signature, and the settings themselves if it takes them."""
    parameters = inspect.signature(cls).parameters
    arguments = dict(settings.options)

    takes_any_option = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    unknown = arguments.keys() - parameters.keys()
    if unknown and not takes_any_option:
        option = min(unknown)
        remedy = suggest(option, parameters) if parameters else "it takes none"
        raise InputError(f"controller.options.{option}: {cls.__name__} has no such option; {remedy}")

    if "settings" in parameters:
        arguments.setdefault("settings", settings)
    for option, parameter in parameters.items():
        is_variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        is_required = parameter.default is parameter.empty and not is_variadic
        if is_required and option not in arguments:
            raise InputError(f"controller.options.{option}: missing; {cls.__name__} needs it")
    return arguments


def _is_controller_class(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Controller)


def _check_class(cls: Any, name: str) -> None:
    if not _is_controller_class(cls):
        raise InputError(f"controller: {label(name)} is not a controller; make it a subclass of cosim.Controller")
    if cls.act is Controller.act:
        raise InputError(f"controller: {cls.__name__} has no `act`; add `def act(self, observation)`")


def _find(name: str) -> Any:
    if name.startswith(_FROM_PYTHON):
        raise InputError(f"controller: {label(name)} was passed in from Python; pass it again, or name its file")
    home, class_name = split_name(name)
    if not home:
        return _entry_point(name)
    module = _load(home, controller_file(name))
    if hasattr(module, class_name):
        return getattr(module, class_name)

    defined = _controllers_defined_in(module)
    if not class_name and len(defined) == 1:
        return getattr(module, defined[0])
    remedy = "define a subclass of cosim.Controller in it"
    if defined:
        remedy = suggest(class_name, defined)
    if class_name:
        raise InputError(f"controller: {home} has no '{class_name}'; {remedy}")
    raise InputError(f"controller: name a class, as in {home}:Class; {remedy}")


def _load(home: str, file: Path | None) -> ModuleType:
    """Run the `file`, or without one import the module `home`."""
    if file and not file.is_file():
        raise InputError(f"controller: there is no file {file}; check the path")
    try:
        if file:
            return run_file(file)
        return import_named(home)
    except (Exception, SystemExit) as error:
        raise InputError(f"controller: loading {home} raised {describe(error)}; correct the code or name") from error


def _controllers_defined_in(module: ModuleType) -> list[str]:
    """Their names, without those that it only imports."""
    classes = {name: value for name, value in vars(module).items() if _is_controller_class(value)}
    return [name for name, cls in classes.items() if cls.__module__ == module.__name__]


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
