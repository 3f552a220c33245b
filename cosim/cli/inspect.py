"""`cosim inspect`: what is understood of a data file."""

import json
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli.common import app, exit_status
from cosim.errors import InputError

if TYPE_CHECKING:
    from cosim.data.inspection import Inspection


def _option(text: str, metavar: str = "TEXT") -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


@app.command()
def inspect(
    file: Annotated[list[str], typer.Argument(help="A data file, or several that make one series.")],
    column: Annotated[str | None, _option("The column of values, or a part of its name.")] = None,
    timezone: Annotated[str | None, _option("The zone of stamps that do not state it.", "ZONE")] = None,
    stamps: Annotated[str | None, _option("Which end of its interval a stamp marks.", "start|end")] = None,
    where: Annotated[list[str] | None, _option("Keep only these rows; may be repeated.", "COLUMN=VALUE")] = None,
    time: Annotated[list[str] | None, _option("A column that holds the time; may be repeated.")] = None,
    step: Annotated[str | None, _option("The length of a row, such as 1h, where the file does not tell.")] = None,
    unit: Annotated[str | None, _option("The unit of the values, such as MW or ct/kWh.")] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook, or the member of a zip archive.")] = None,
    date_order: Annotated[str | None, _option("For dates such as 01/02/2024.", "dmy|mdy|ymd")] = None,
    decimal: Annotated[str | None, _option("For numbers such as 1.234.", "point|comma")] = None,
    separator: Annotated[str | None, _option("The character between fields.")] = None,
    encoding: Annotated[str | None, _option("The encoding of a text file, such as cp1251.")] = None,
    missing: Annotated[list[str] | None, _option("A mark for a missing value; may be repeated.")] = None,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="The values are a meter's readings.")] = False,
    arrival: Annotated[list[str] | None, _option("In a charging log, a column with the arrival.")] = None,
    departure: Annotated[list[str] | None, _option("In a charging log, a column with the departure.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON, in the file's unit.")] = False,
) -> None:
    """Show how a data file is read, and print the scenario lines that use it."""
    given = {key: value for key, value in locals().items() if value and key != "as_json"}
    with exit_status():
        if where:
            given["where"] = dict(_condition(text) for text in where)
        try:
            found = _inspect(given, as_json)
        except InputError as error:
            raise InputError(_as_flags(str(error))) from None
    if as_json:
        typer.echo(json.dumps({**found.figures, "notices": found.notices, "scenario": found.lines}, indent=2))
        return
    for topic, text in [*found.facts, *(("notice", notice) for notice in found.notices)]:
        typer.echo(f"{topic:<14}{_as_flags(text)}")
    typer.echo(f"\nIn a scenario:\n\n{found.lines}")


def _inspect(given: dict[str, Any], as_json: bool) -> "Inspection":
    from cosim.data.inspection import Inspection, inspect_file, is_grid, scenario_lines

    path = given["file"][0]
    if "*" in path or not is_grid(path):
        return inspect_file(given, any_column=not as_json)
    from cosim.grid.sources import load

    net, notices = load(path)
    notices = [*notices, *_not_for_grids(given)]
    branches, loads = [net.line, net.trafo, net.trafo3w, net.impedance], net.load[net.load.in_service]
    figures = {
        "buses": len(net.bus),
        "branches": sum(map(len, branches)),
        "branches_in_service": sum(int(table.in_service.sum()) for table in branches),
        "total_load_kw": 1e3 * float((loads.p_mw * loads.scaling).sum()),
        "total_load_kvar": 1e3 * float((loads.q_mvar * loads.scaling).sum()),
    }
    facts = [
        ("format", "a grid"),
        ("buses", f"{len(net.bus)}, numbered {net.bus.index.min()} to {net.bus.index.max()}"),
        ("branches", "{branches}, of which {branches_in_service} in service".format(**figures)),
        ("load", "{total_load_kw:g} kW, {total_load_kvar:g} kvar".format(**figures)),
    ]
    return Inspection(figures, facts, tuple(notices), scenario_lines("grid", {"network": path}, {}))


def _not_for_grids(given: dict[str, Any]) -> list[str]:
    from cosim.data.idle import Idle

    notices = []
    if flags := [f"`{key}`" for key in given if key != "file"]:
        notices.append(Idle(flags, "the file holds a grid, not a series").notice)
    if others := given["file"][1:]:
        notices.append(Idle(others, "a grid is read from one file", "inspect each alone").notice)
    return notices


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not column or not equals:
        raise InputError(f"--where {text}: write COLUMN=VALUE, as in PriceArea=DK2")
    return column.strip(), value.strip()


def _as_flags(text: str) -> str:
    """Messages name scenario keys; here the flags of the same names settle the matter."""
    flags = inspect.__annotations__.keys() - {"file"}
    return re.sub(r"`(\w+)`", lambda key: f"--{key[1].replace('_', '-')}" if key[1] in flags else key[0], text)
