"""`cosim inspect`."""

import json
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from cosim.cli import app
from cosim.data.clock import Clock
from cosim.data.series import Table, read_series
from cosim.data.sessions import Log, read_arrivals

ZONE = ("--timezone", "Europe/Berlin")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"03.06.2024 {hour:02}:00;{area};{hour},5;-" for hour in range(24) for area in ("NO", "SE")]
    Path("prices.csv").write_text("\n".join(["Zeit;Area;Preis: Börse [ct/kWh];Menge", *rows]), "utf-8")
    Path("two.csv").write_text("time,a,b\n2024-06-03T00:00Z,1,\n2024-06-03T01:00Z,2,4\n2024-06-03T03:00Z,3,6\n")
    Path("log.csv").write_text("Arrival,Departure,Wh\n2024-06-03 08:03,2024-06-03 09:00,7500\n")


def inspect(*args):
    return CliRunner().invoke(app, ["inspect", *args], catch_exceptions=False)


def printed_keys(*args):
    return yaml.safe_load(inspect(*args).output.partition("In a scenario:")[2])


def test_json_has_the_figures_in_the_file_s_own_unit():
    expected = {
        "intervals": 3,
        "step_minutes": 60,
        "first_start_utc": "2024-06-03T00:00:00Z",
        "last_start_utc": "2024-06-03T03:00:00Z",
        "mean": 5,
        "min": 4,
        "max": 6,
        "missing": 1,
        "gaps": [{"after": "2024-06-03T01:00:00Z", "next": "2024-06-03T03:00:00Z"}],
    }
    found = json.loads(inspect("two.csv", "--column", "B", "--json").output)
    assert {key: found[key] for key in expected} == expected


def test_the_printed_lines_read_the_file():
    clock = Clock("2024-06-03", "Europe/Berlin", 1, 60)
    series = printed_keys("prices.csv", *ZONE, "--where", "area=NO")["price_per_mwh"]
    assert read_series(Table(**series), clock, "price_per_mwh").values[:2] == pytest.approx([5, 15])
    assert read_arrivals(Log(**printed_keys("log.csv", *ZONE)["sessions"]), clock).amount.tolist() == [7.5]


def test_without_a_column_the_first_is_shown_beside_the_others():
    assert "column        a\n" in inspect("two.csv").output
    assert "other columns 'b'\n" in inspect("two.csv").output


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["prices.csv"], "set --timezone"),
        (["two.csv", "--json"], "'a', 'b'; set --column"),
        (["two.csv", "--stamps", "middle"], "--stamps"),
        (["two.csv", "--timezone", "Mars"], "--timezone: 'Mars' is not a time zone"),
        (["two.csv", "--where", "a"], "COLUMN=VALUE"),
        (["prices.csv", "--where", "Area=DK"], "choose from NO, SE"),
        (["absent.csv"], "check the path"),
        (["."], "is not a file"),
    ],
)
def test_bad_input_names_the_flag(args, words):
    result = inspect(*args)
    assert result.exit_code == 2 and words in result.output
