"""The commands for one scenario."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

import cosim
from cosim.cli.common import Settings, Source, app, exit_status, load
from cosim.engine.inputs import Inputs
from cosim.scenario.loading import DEFAULT, bundled, locate

FIGURES = {
    "import_kwh": "Imported (kWh)",
    "export_kwh": "Exported (kWh)",
    "imbalance_kwh": "Imbalance (kWh)",
    "curtailed_kwh": "Curtailed (kWh)",
    "unserved_kwh": "Unserved electricity (kWh)",
    "unserved_kg": "Unserved hydrogen (kg)",
    "vehicle_arrivals": "Vehicles",
    "vehicle_turned_away": "  turned away",
    "vehicle_left_short": "  left partly served",
    "mean_wait_minutes": "  mean wait (min)",
    "min_voltage_pu": "Lowest voltage (pu)",
    "max_voltage_pu": "Highest voltage (pu)",
    "losses_kwh": "Feeder losses (kWh)",
    "power_flows_diverged": "Power flows diverged",
    "solves": "Solves",
    "node_limits": "  ended by the node limit",
    "fallbacks": "  failed, with a fallback",
    "setpoints_adjusted": "Setpoints the plant adjusted",
}


def _show(results: cosim.Results) -> None:
    summary = results.summary
    table = Table(f"{summary['name']}, {summary['controller']}, {summary['days']} d")
    table.add_column(justify="right")
    table.add_row(f"Total cost ({summary['currency']})", f"{results.total_cost:,.2f}", style="bold")
    for item, cost in summary["costs"].items():
        table.add_row(f"  {item.replace('_', ' ')}", f"{cost:z,.2f}")
    table.add_section()
    for key, label in FIGURES.items():
        if (value := summary.get(key)) is not None:
            digits = 0 if isinstance(value, int) else 4 if key.endswith("_pu") else 1
            table.add_row(label, f"{float(value):z,.{digits}f}")
    Console(markup=False).print(table)
    typer.echo(f"Results are in {results.folder}")


@app.command()
def run(
    scenario: Source = DEFAULT,
    controller: Annotated[str | None, typer.Option(help="rules, day_ahead, mpc or oracle.")] = None,
    days: Annotated[int | None, typer.Option(help="Local days to simulate.")] = None,
    seed: Annotated[int | None, typer.Option(help="Seed of arrivals and forecast errors.")] = None,
    settings: Settings = None,
    out: Annotated[Path | None, typer.Option(help="A new or empty folder; by default one under results/.")] = None,
) -> None:
    """Simulate a scenario in closed loop."""
    with exit_status():
        loaded = load(scenario, settings, days=days, seed=seed)
        console = Console(stderr=True)
        # Drawn only between steps, since Pyomo redirects the standard streams while it solves.
        with Progress(
            console=console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            auto_refresh=False,
            disable=not console.is_terminal,
        ) as bar:
            task = bar.add_task(loaded.name, total=1)
            results = cosim.run(
                loaded,
                controller=controller,
                out=out,
                progress=lambda share: bar.update(task, completed=share, refresh=True),
            )
        _show(results)


@app.command()
def check(scenario: Source = DEFAULT, settings: Settings = None) -> None:
    """Validate a scenario and read all its data, without running it."""
    with exit_status():
        inputs = Inputs(load(scenario, settings))
    typer.echo(f"{scenario} is valid: {len(inputs.devices)} devices, {inputs.clock.steps} steps")


@app.command("list")
def list_scenarios() -> None:
    """Show the bundled scenarios."""
    for name in bundled():
        typer.echo(f"{name:20}{cosim.load_scenario(name).description}")


@app.command()
def new(
    file: Annotated[Path, typer.Argument(help="The file to create.")] = Path("scenario.yaml"),
    template: Annotated[str, typer.Option("--from", help="The scenario to start from.")] = DEFAULT,
) -> None:
    """Start a scenario of your own from a bundled one."""
    with exit_status():
        content = locate(template).read_bytes()
        try:
            with file.open("xb") as target:
                target.write(content)
        except OSError as error:
            raise cosim.InputError(f"{file}: {error.strerror}; choose another name") from None
    typer.echo(f"Wrote {file}. Edit it, then: cosim run {file}")
