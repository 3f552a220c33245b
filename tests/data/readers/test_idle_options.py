"""An option for reading a file takes effect, or gets a notice."""

import json
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from cosim.cli import app
from cosim.data.options import SeriesOptions
from cosim.data.readers.series import read_recording

STAMPED = "time,kW\n2024-02-01T00:00Z,1\n2024-02-01T01:00Z,2\n"
RANGES = "start (UTC),end (UTC),kW\n2024-02-01 00:00,2024-02-01 01:00,1\n2024-02-01 01:00,2024-02-01 02:00,2\n"
BARE = "kW\n1\n2\n"


def inspect(path, *flags):
    result = CliRunner().invoke(app, ["inspect", str(path), "--json", *flags])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def log(folder, *days):
    path = folder / "log.csv"
    path.write_text("Arrival,Departure,Energy (kWh)\n" + "".join(f"{day} 08:11,{day} 10:13,5\n" for day in days))
    return path


@pytest.mark.parametrize("mark", "./-")
@pytest.mark.parametrize(("order", "first"), [("dmy", "2024-02-01"), ("mdy", "2024-01-02")])
def test_the_date_order_of_a_log_takes_effect(tmp_path, mark, order, first):
    path = log(tmp_path, f"01{mark}02{mark}2024", f"01{mark}03{mark}2024")
    found = inspect(path, "--timezone", "UTC", "--date-order", order)
    assert found["first_arrival_utc"].startswith(first) and not found["notices"]


@pytest.mark.parametrize("days", [("01.02.2024", "13.02.2024"), ("2024-02-01",), ("1 Feb 2024",)])
def test_dates_that_cannot_be_in_the_given_order_say_so(tmp_path, days):
    found = inspect(log(tmp_path, *days), "--timezone", "UTC", "--date-order", "mdy")
    assert found["first_arrival_utc"].startswith("2024-02-01")
    assert found["notices"][0].startswith("`date_order`: no effect")


@pytest.mark.parametrize(
    ("text", "key", "idle", "fitting"),
    [
        (STAMPED, "date_order", "dmy", "ymd"),
        (STAMPED, "timezone", "Europe/Berlin", "UTC"),
        (STAMPED, "starts", "2024-01-01", None),
        ("\ufeff" + STAMPED, "encoding", "cp1251", "utf-8-sig"),
        (RANGES, "step", "15min", "1h"),
        (BARE, "stamps", "end", None),
        (BARE, "timezone", "UTC", None),
    ],
)
def test_an_option_that_the_file_overrules(tmp_path, text, key, idle, fitting):
    path = tmp_path / "load.csv"
    path.write_text(text, "utf-8")
    (notice,) = read_recording(SeriesOptions(file=str(path), **{key: idle})).notices
    assert f"`{key}`" in notice
    assert not read_recording(SeriesOptions(file=str(path), **{key: fitting})).notices


@pytest.mark.parametrize(("key", "value"), [("separator", ";"), ("encoding", "cp1251"), ("decimal", "comma")])
def test_options_for_text_on_a_file_that_is_none(tmp_path, key, value):
    pd.DataFrame({"kW": [1.5, 2.5]}).to_parquet(tmp_path / "load.parquet")
    (notice,) = read_recording(SeriesOptions(file=str(tmp_path / "load.parquet"), **{key: value})).notices
    assert notice.startswith(f"`{key}`: no effect")


def test_a_weather_format_fixes_how_it_is_read():
    path = Path(find_spec("pvlib").origin).parent / "data" / "723170TYA.CSV"
    notices = inspect(path, "--column", "ghi", "--date-order", "dmy", "--missing", "0")["notices"]
    assert notices[0].startswith("`date_order`, `missing`: no effect")


def test_a_grid_takes_no_flags(tmp_path):
    import pandapower
    import pandapower.networks

    pandapower.to_json(pandapower.networks.case4gs(), str(tmp_path / "grid.json"))
    assert "`unit`: no effect" in inspect(tmp_path / "grid.json", "--unit", "MW")["notices"][-1]
