"""Finds a user's class by its name, `path/file.py:Class` or `module:Class`, and makes an object of it."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from cosim.core.code import import_named, run_file
from cosim.errors import InputError, describe, suggest


def split_name(name: str) -> tuple[str, str]:
    """The file or module that a class's name points at, and the name within it. Either may be empty."""
    home, _, within = (name, "", "") if name.endswith(".py") else name.rpartition(":")
    return home, within


def names_class(name: str) -> bool:
    """Whether a name has a file or a module in it, unlike those of what is built in."""
    home, _ = split_name(name)
    return bool(home)


def name_of(cls: type) -> str:
    """The name by which a class is found again, if it stands at the top level of its module."""
    return f"{cls.__module__}:{cls.__name__}"


def file_of(name: str) -> Path | None:
    """The file that a class's name points at, if any."""
    home, _ = split_name(name)
    if home.endswith(".py"):
        return Path(home)
    return None


def source_of(cls: type) -> list[bytes]:
    """The code of a class's module, with that of the user's files that it imported."""
    as_loaded: list[bytes] = getattr(inspect.getmodule(cls), "__sources__", [])
    return as_loaded or [Path(inspect.getfile(cls)).read_bytes()]


@dataclass(frozen=True)
class Role:
    """What a user's class is wanted as. Every fault is an `InputError`.

    Args:
        key: The scenario's key at which its errors begin, and under which its `options` stand.
        base: What it must derive from.
        method: What it must override, with its parameters, as in `act(self, observation)`.
    """

    key: str
    base: type
    method: str

    def find(self, name: str) -> Any:
        """What a name with a file or a module points at. A bare file stands for the one class that it defines."""
        home, class_name = split_name(name)
        module = self._load(home, file_of(name))
        if hasattr(module, class_name):
            return getattr(module, class_name)

        classes = {each: value for each, value in vars(module).items() if self._derives(value)}
        defined = [each for each, cls in classes.items() if cls.__module__ == module.__name__]
        if not class_name and len(defined) == 1:
            return getattr(module, defined[0])
        remedy = f"define a subclass of cosim.{self.base.__name__} in it"
        if defined:
            remedy = suggest(class_name, defined)
        if class_name:
            raise InputError(f"{self.key}: {home} has no '{class_name}'; {remedy}")
        raise InputError(f"{self.key}: name a class, as in {home}:Class; {remedy}")

    def check(self, cls: Any, label: str) -> None:
        """Refuse what is no such class, or lacks the method. `label` is what the user called it."""
        base = self.base.__name__
        if not self._derives(cls):
            raise InputError(f"{self.key}: {label} is not a {base.lower()}; make it a subclass of cosim.{base}")
        method = self.method.partition("(")[0]
        if getattr(cls, method) is getattr(self.base, method):
            raise InputError(f"{self.key}: {cls.__name__} has no `{method}`; add `def {self.method}`")

    def make(self, cls: type, options: Mapping[str, Any], offered: Mapping[str, Any] | None = None) -> Any:
        """An object from its `options`, and from those of the `offered` arguments that its class takes."""
        parameters = inspect.signature(cls).parameters
        takes_any_option = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        unknown = options.keys() - parameters.keys()
        if unknown and not takes_any_option:
            option = min(unknown)
            remedy = suggest(option, parameters) if parameters else "it takes none"
            raise InputError(f"{self.key}.options.{option}: {cls.__name__} has no such option; {remedy}")

        arguments = {name: value for name, value in (offered or {}).items() if name in parameters} | dict(options)
        for option, parameter in parameters.items():
            is_variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
            is_required = parameter.default is parameter.empty and not is_variadic
            if is_required and option not in arguments:
                raise InputError(f"{self.key}.options.{option}: missing; {cls.__name__} needs it")
        try:
            return cls(**arguments)
        except Exception as error:
            raise InputError(
                f"{self.key}: {cls.__name__}() raised {describe(error)}; correct it or its options"
            ) from error

    def _derives(self, value: Any) -> bool:
        return isinstance(value, type) and issubclass(value, self.base)

    def _load(self, home: str, file: Path | None) -> ModuleType:
        """Run the `file`, or without one import the module `home`."""
        if file and not file.is_file():
            raise InputError(f"{self.key}: there is no file {file}; check the path")
        try:
            if file:
                return run_file(file)
            return import_named(home)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self.key}: loading {home} raised {describe(error)}; correct the code or name"
            ) from error
