"""The command, on good and bad input."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from cosim.cli import app

CASE = str(Path(__file__).parent / "cases" / "price-spike.yaml")


def cosim(*args):
    return CliRunner().invoke(app, args)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("market.conection_kw=1", "market.conection_kw: unknown key; did you mean 'connection_kw'"),
        ("sites.a.devices.tank.maxkg=1", "sites.a.devices.tank.maxkg: unknown key; did you mean 'max_kg'"),
        ("sites.a.devices.tank.initial_kg=999", "sites.a.devices.tank: initial_kg is 999"),
        ("market.price_per_mwh={file: absent.csv, column: p}", "absent.csv"),
        ("market.price_per_mwh={file: SHORT, column: p}", "ends early: no value for 2024-06-03 02:00"),
    ],
)
def test_bad_input_gets_one_message_and_no_folder(setting, words, tmp_path):
    short = tmp_path / "short.csv"
    short.write_text("time,p\n2024-06-03T00:00Z,1\n2024-06-03T01:00Z,2\n")
    result = cosim("run", CASE, "--set", setting.replace("SHORT", str(short)))
    assert result.exit_code == 2
    (message,) = result.output.splitlines()
    assert words in message and "price-spike.yaml" in message
    assert not Path("results").exists()


def test_a_run_folder_is_never_overwritten():
    assert "Total cost" in cosim("run", CASE, "--out", "run").output
    before = Path("run/summary.json").read_text()
    assert cosim("run", CASE, "--out", "run").exit_code == 2
    assert Path("run/summary.json").read_text() == before


def test_list_new_and_check():
    assert "charging-stations" in cosim("list").output
    assert cosim("new", "mine.yaml").exit_code == 0
    assert cosim("new", "mine.yaml").exit_code == 2
    assert "288 steps" in cosim("check", "mine.yaml").output


def test_a_bundled_scenario_takes_files_from_the_working_folder():
    Path("p.csv").write_text("time,p\n2024-06-03T00:00Z,1\n2024-06-13T00:00Z,2\n")
    result = cosim("check", "charging-stations", "--set", "market.price_per_mwh={file: p.csv, column: p}")
    assert result.exit_code == 0, result.output
