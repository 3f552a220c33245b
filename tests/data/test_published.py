"""Real exports against their manifest. The files are not ours to ship, so these tests skip without them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import cosim
from cosim.cli import app

FOLDER = Path(__file__).parents[3] / "shared" / "data"
MANIFEST = json.loads((FOLDER / "manifest.json").read_text("utf-8")) if FOLDER.is_dir() else []
pytestmark = pytest.mark.skipif(not MANIFEST, reason="the published files are not beside the checkout")

# All that has to be said beyond the column: what these files do not state.
FLAGS = {
    "smard": ["--timezone", "Europe/Berlin"],
    "aemo": ["--timezone", "UTC+10"],
    "isone": ["--timezone", "America/New_York"],
    "rts": ["--timezone", "UTC"],
    "desl": ["--timezone", "Europe/Zurich"],
}
SERIES = [
    pytest.param(entry["path"], truth, id=f"{Path(entry['path']).stem}-{number}")
    for entry in MANIFEST
    for number, truth in enumerate([entry["ground_truth"], entry["ground_truth"].get("forecast", {})])
    if "n_intervals" in truth
]
LOGS = [pytest.param(e["path"], e["ground_truth"], id=e["path"]) for e in MANIFEST if e["kind"] == "ev_sessions"]


def inspect(path, *flags):
    flags = [*flags, *FLAGS.get(Path(path).name.split("_")[0], [])]
    result = CliRunner().invoke(app, ["inspect", str(FOLDER / path), "--json", *flags], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.output)


@pytest.mark.parametrize(("path", "truth"), SERIES)
def test_a_series_reads_to_its_manifest(path, truth):
    found = inspect(path, "--column", truth["column"])
    assert (found["intervals"], found["missing"]) == (truth["n_intervals"], truth["n_missing"])
    assert found["gaps"] == truth.get("gaps", [])
    for key in ("step_minutes", "first_start_utc", "last_start_utc"):
        assert found[key] == truth[key]
    for key in ("mean", "min", "max"):
        assert found[key] == pytest.approx(truth[key], abs=1e-6)


@pytest.mark.parametrize(("path", "truth"), LOGS)
def test_a_log_reads_to_its_manifest(path, truth):
    found = inspect(path)
    assert found["sessions"] == truth["n_sessions"]
    assert found["total_kwh"] == pytest.approx(truth["total_kwh"], abs=1e-3)
    assert (found["missing"], found["zero_or_negative"]) == (
        truth["n_missing_energy"],
        truth["n_zero_or_negative_energy"],
    )
    for key in ("first_arrival_utc", "last_arrival_utc"):
        assert found[key] == truth[key]


def test_the_grid_reads_to_its_manifest():
    (entry,) = (entry for entry in MANIFEST if entry["kind"] == "grids")
    found, truth = inspect(entry["path"]), entry["ground_truth"]
    for key in ("buses", "branches", "branches_in_service"):
        assert found[key] == truth[f"n_{key}"]
    for key in ("total_load_kw", "total_load_kvar"):
        assert found[key] == pytest.approx(truth[key])


@pytest.mark.parametrize(("start", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_closed_loop_on_real_data_when_the_clock_changes(start, hours, tmp_path):
    example = Path(__file__).parents[2] / "examples" / "real-week.yaml"
    for path in [*FOLDER.glob("prices/smard*"), *FOLDER.glob("forecast_actual/rts*")]:
        shutil.copy(path, tmp_path)
    scenario = cosim.load_scenario(shutil.copy(example, tmp_path), {"start": start, "days": 1, "step": "1h"})
    cosim.run(scenario, out=tmp_path / "run")
    rows = cosim.load_results(tmp_path / "run").timeseries

    # The file's rows, split by hand.
    lines = next(tmp_path.glob("smard*")).read_text("utf-8").splitlines()
    day = ".".join(reversed(start.split("-")))
    prices = [float(line.split(";")[2].replace(",", ".")) for line in lines if line.startswith(day)]
    assert len(prices) == hours and rows["market.price_per_mwh"].tolist() == prices
    wind = np.loadtxt(next(tmp_path.glob("*REAL_TIME_wind*")), delimiter=",", skiprows=1)[: 12 * hours, 4]
    assert rows["farm.wind.available_kw"].sum() == pytest.approx(wind.sum() / 12 * 2000 / 148.3)
