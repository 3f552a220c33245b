"""Real exports against their manifest. The files are not ours to ship, so these tests skip without them."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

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
    "rli": ["--step", "1h"],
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
