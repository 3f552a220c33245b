"""What the commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

import cosim
from cosim.errors import InputError, RunError

if TYPE_CHECKING:
    from cosim.scenario.schema import Scenario

app = typer.Typer(help=cosim.__doc__, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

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
    pass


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


def load(source: str, settings: list[str] | None, **flags: object) -> "Scenario":
    from cosim.scenario.yaml_text import parse_yaml

    overrides = {}
    for setting in settings or []:
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key or not value:
            raise InputError(f"--set {setting}: write KEY=VALUE, as in forecast.nrmse=0.2, or KEY=null to remove a key")
        overrides[key] = parse_yaml(value, f"--set {key}")
    return cosim.load_scenario(source, overrides | {key: value for key, value in flags.items() if value is not None})
