"""What the commands share."""

import codecs
import gc
import io
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

import cosim
from cosim.errors import InputError, RunError

if TYPE_CHECKING:
    from cosim.scenario.schema import Scenario

app = typer.Typer(help=cosim.__doc__, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""Imports bring many objects that stay. At Python's own pace, the garbage collector goes through them too often."""

Source = Annotated[str, typer.Argument(help="A scenario file, a run's folder, or a bundled name.")]
Days = Annotated[int | None, typer.Option(help="Local days to simulate.")]
Seed = Annotated[int | None, typer.Option(help="Seed of arrivals and forecast errors.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in forecast.nrmse=0.2.")
]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"cosim {cosim.__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    _escape_what_cannot_be_encoded()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def _escape_what_cannot_be_encoded() -> None:
    """Windows gives redirected output an encoding such as cp1252, which lacks the letters of some names and currencies.

    Python does the same for standard error by itself.
    """
    if isinstance(sys.stdout, io.TextIOWrapper) and codecs.lookup(sys.stdout.encoding).name != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def exit_status() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except KeyboardInterrupt as interrupt:
        typer.echo("; ".join(filter(None, ["interrupted", str(interrupt)])), err=True)
        raise typer.Exit(1) from None


def overrides_of(settings: list[str] | None) -> dict[str, object]:
    """The values of `--set` by key. Of two for one key the later counts, with a notice."""
    from cosim.scenario.yaml_text import parse_yaml

    overrides: dict[str, object] = {}
    for setting in settings or []:
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key or not value:
            raise InputError(f"--set {setting}: write KEY=VALUE, as in forecast.nrmse=0.2, or KEY=null to remove a key")
        parsed = parse_yaml(value, f"--set {key}")
        if key in overrides and overrides[key] != parsed:
            overruled(f"the first --set {key}", by="the second")
        overrides[key] = parsed
    return overrides


def overruled(flag: str, by: str) -> None:
    """Say that one part of the command line does nothing because of another."""
    typer.echo(f"notice: {flag}: no effect, since {by} takes its place; give only one of them")


def load(
    source: str, settings: list[str] | None, decided: Mapping[str, str] | None = None, **flags: object
) -> "Scenario":
    """The scenario as the command line has it.

    `settings` are those of `--set`, and `flags` the values of options that are named after a key, or None.
    `decided` gives, by key, the option that will later set that key for each run of a study.
    """
    overrides = overrides_of(settings)
    given = {key: value for key, value in flags.items() if value is not None}
    decided = decided or {}
    for key in given.keys() & decided.keys():
        overruled(f"--{key}", by=decided[key])

    deciding = {**{key: f"--{key}" for key in given}, **decided}
    for key, value in overrides.items():
        names_controller = key == "controller.name" or (key == "controller" and isinstance(value, str))
        if names_controller and "controller" in deciding:
            overruled(f"--set {key}", by=deciding["controller"])
        elif key != "controller" and key in deciding:
            overruled(f"--set {key}", by=deciding[key])
    return cosim.load_scenario(source, overrides | given)
