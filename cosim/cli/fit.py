"""`cosim fit`: the error model that reproduces a record's forecast errors."""

from pathlib import Path
from typing import Annotated, Any

import typer

import cosim
from cosim.cli import reading
from cosim.cli.common import app, exit_status
from cosim.cli.reading import option
from cosim.errors import InputError


@app.command()
def fit(
    file: reading.Files,
    column: Annotated[str | None, option("The column of actual values, or a part of its name.")] = None,
    forecast: Annotated[str | None, option("The column of their forecast.", "COLUMN")] = None,
    kind: Annotated[str | None, option("What the series is; by default told from it.", "load|pv|wind|price")] = None,
    rated: Annotated[float | None, option("The plant's rating, in the file's unit.", "NUMBER")] = None,
    forecast_file: Annotated[list[str] | None, option("The forecast's own file; may be repeated.", "FILE")] = None,
    forecast_where: Annotated[list[str] | None, option("The forecast's rows.", "COLUMN=VALUE")] = None,
    forecast_sheet: Annotated[str | None, option("The forecast's sheet.")] = None,
    forecast_unit: Annotated[str | None, option("The forecast's unit.")] = None,
    forecast_step: Annotated[str | None, option("The length of the forecast's rows.")] = None,
    timezone: Annotated[str | None, option("The zone of days, and of stamps that do not state it.", "ZONE")] = None,
    stamps: reading.Stamps = None,
    where: reading.Where = None,
    time: reading.Time = None,
    step: reading.Step = None,
    unit: reading.Unit = None,
    sheet: reading.Sheet = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    separator: reading.Separator = None,
    encoding: reading.Encoding = None,
    missing: reading.Missing = None,
    cumulative: reading.Cumulative = False,
    out: Annotated[Path | None, option("Where to write the picture; by default NAME-fit.html.", "PAGE.html")] = None,
    report: Annotated[bool, typer.Option(help="Write the picture of real beside generated errors.")] = True,
) -> None:
    """Print the `forecast:` lines that reproduce a recorded forecast's errors."""
    given = {key: value for key, value in locals().items() if value is not None and value is not False}
    with exit_status():
        if out and not report:
            raise InputError("--out names the picture that --no-report leaves out; give only one of them")
        if out and out.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--out {out}: the picture is a web page; end its name in .html")
        try:
            found = cosim.fit(**_arguments(given))
        except InputError as error:
            raise InputError(reading.as_flags(str(error), fit.__annotations__)) from None
        for notice in found.notices:
            typer.echo(f"notice: {reading.as_flags(notice, fit.__annotations__)}", err=True)
        typer.echo(str(found))
        if report:
            name = Path(file[0]).stem.replace("*", "")
            typer.echo(f"picture: {found.report(out or f'{name}-fit.html')}", err=True)


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    """Those of `cosim.fit`, from the options that were given."""
    arguments: dict[str, Any] = {"forecast": {}}
    for key, value in given.items():
        if key.endswith("where"):
            value = reading.conditions(value, f"--{key.replace('_', '-')}")
        if key == "forecast":
            arguments["forecast"]["column"] = value
        elif key.startswith("forecast_"):
            arguments["forecast"][key.removeprefix("forecast_")] = value
        elif key not in ("out", "report"):
            arguments[key] = value
    return arguments
