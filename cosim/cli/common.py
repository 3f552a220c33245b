"""What the commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

import cosim
from cosim.scenario.loading import parse_yaml

app = typer.Typer(help=cosim.__doc__, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Source = Annotated[str, typer.Argument(help="A scenario file, or a bundled name.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in forecast.nrmse=0.2.")
]


@contextmanager
def exit_status() -> Iterator[None]:
    try:
        yield
    except (cosim.InputError, cosim.RunError) as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(2 if isinstance(error, cosim.InputError) else 1) from None
    except KeyboardInterrupt:
        typer.echo("interrupted; finished days are kept in the run's folder", err=True)
        raise typer.Exit(1) from None


def load(source: str, settings: list[str] | None, **flags: object) -> cosim.Scenario:
    overrides = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not key or not equals:
            raise cosim.InputError(f"--set {setting}: write KEY=VALUE, as in forecast.nrmse=0.2")
        overrides[key] = parse_yaml(value, f"--set {key}")
    return cosim.load_scenario(source, overrides | {key: value for key, value in flags.items() if value is not None})
