"""`cosim fit` and `cosim.fit`."""

import numpy as np
import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import cosim
from cosim.cli import app
from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel
from cosim.fitting import search
from cosim.fitting.api import recorded_series
from cosim.fitting.figures import measured
from cosim.fitting.record import Record, read_record
from cosim.forecast.day_ahead import day_ahead
from cosim.forecast.noise import autoregressive


def table(days=10, **model):
    """A wind farm of 50 MW."""
    clock = Clock("2024-01-01", "UTC", days, 60)
    actual = np.clip(22 + 12 * autoregressive(np.random.default_rng(3).standard_normal(clock.steps), 0.95), 0, 50)
    forecast = day_ahead(actual, ErrorModel(**model), clock, 77, "farm", "wind", 0, 50).values
    return pd.DataFrame({"Actual [MW]": actual, "Forecast [MW]": forecast}, clock.times.rename("time"))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table().to_csv("farm.csv")


def command(line):
    return CliRunner().invoke(app, ["fit", *line.split()])


def record(kind="wind", forecast="Forecast", file="farm.csv", **reading):
    return read_record(recorded_series(file, "Actual", forecast, None, reading), kind)


def test_a_known_model_is_found_again(monkeypatch):
    monkeypatch.setattr(search, "_SEARCH_STEPS", 15_000)
    known = {"model": "proportional", "nrmse": 0.2, "bias": 0.05, "correlation": 0.7, "growth": 2.2}
    table(300, **known).to_csv("farm.csv")
    found = cosim.fit("farm.csv", "Actual", "Forecast", kind="wind", rated=50)
    assert found.forecast["model"] == "proportional"
    for key, slack in {"nrmse": 0.02, "bias": 0.02, "correlation": 0.05, "growth": 0.5}.items():
        assert found.forecast[key] == pytest.approx(known[key], abs=slack)
    assert not found.figures["missed"].any()


def test_the_whole_output_can_be_pasted_and_the_picture_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_MOST_DRAWS", 4)
    done = command("farm.csv --column Actual --forecast Forecast")
    assert done.exit_code == 0, done.output
    pasted = yaml.safe_load(done.stdout)
    assert list(pasted) == ["forecast"]
    assert cosim.load_scenario("feeder-33", pasted).forecast.nrmse == pasted["forecast"]["nrmse"]
    errors = table().diff(axis=1).iloc[:, 1]
    (row,) = (line for line in done.stdout.splitlines() if "Mean absolute error" in line)
    assert f"{errors.abs().mean() / table()['Actual [MW]'].mean():.3f}" in row
    assert "taken for load" in done.stderr and "--kind" in done.stderr
    assert "Good and bad days" in (tmp_path / "farm-fit.html").read_text()


def test_figures_are_what_their_labels_say():
    actual = np.tile([10.0, 30], (4, 12))
    error = np.repeat([[1.0, 2], [-1, -2], [3, 6], [-3, -6]], 12, axis=1)
    dates = np.array(["2024-01-01", "2024-01-03", "2024-01-05", "2024-01-07"], "datetime64[D]")
    figures = measured(Record(actual, actual + error, dates, "load"), actual + error)
    expected = {"nrmse": 12.5**0.5 / 20, "nmae": 3 / 20, "bias": 0, "daily_spread": 0.5, "growth": 2, "by_level": 1}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert figures["correlation"] == pytest.approx(57 / np.sqrt(56 * 59))  # no pair spans a missing day


def test_gaps_are_left_out_and_counted():
    gappy = table()
    gappy.iloc[30:33, 0] = np.nan
    gappy.iloc[100, 1] = np.nan
    gappy.drop(gappy.index[168:192]).to_csv("farm.csv")
    found = record()
    assert np.isfinite(found.actual + found.forecast).all() and len(found.dates) == 7
    assert found.notices[0] == (
        "7 of 10 days are used: 1 have no value at all, and 2 are cut short or have a gap or a clock change "
        "(3 steps lack an actual and 1 a forecast)"
    )


def test_a_second_file_may_have_another_step_and_unit():
    (table()["Forecast [MW]"] * 1000).rename("Wind [kW]").resample("15min").ffill().to_csv("ahead.csv")
    found = record(forecast={"file": "ahead.csv"})
    assert found.step_minutes == 60
    assert found.forecast == pytest.approx(record().forecast[:-1])


def test_days_are_local_and_a_shifted_forecast_is_suspected():
    assert record(timezone="UTC+10").actual[0, 0] == record().actual[0, 14]
    late = table(nrmse=0.02)
    late["Forecast [MW]"] = late["Forecast [MW]"].shift(1)
    late.to_csv("farm.csv")
    assert any(notice.startswith("moved by -1 h") for notice in record().notices)


def test_the_kind_is_told_from_the_values():
    table().mul(table().index.hour > 6, axis=0).to_csv("sun.csv")
    (table() - 20).to_csv("price.csv")
    assert [record(None, file=f"{name}.csv").kind for name in ("farm", "sun", "price")] == ["load", "pv", "price"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nowhere.csv --column Actual --forecast Forecast", "nowhere.csv"),
        ("farm.csv --column Actual", "--forecast: name the column"),
        ("farm.csv --column Actual --forecast Forcast", "--forecast: "),
        ("farm.csv --column Actual --forecast Actual", "no random error"),
        ("farm.csv --column Actual --forecast Forecast --kind wnd", "did you mean 'wind'"),
        ("farm.csv --column Actual --forecast Forecast --rated 20", "raise --rated"),
        ("farm.csv --column Actual --forecast Forecast --rated 0", "--rated: "),
        ("farm.csv --column Actual --forecast Forecast --timezone Mars", "--timezone: 'Mars' is not a time zone"),
        ("farm.csv --column Actual --forecast Forecast --forecast-unit kW", "give --unit and --forecast-unit"),
        ("farm.csv --column Actual --forecast Forecast --forecast-where x", "--forecast-where x: write COLUMN=VALUE"),
        ("farm.csv --column Actual --forecast Forecast --out fit.png", "end its name in .html"),
        ("short.csv --column Actual --forecast Forecast", "short.csv: 3 whole days"),
        ("daily.csv --column Actual --forecast Forecast", "a value for every hour"),
        ("signed.csv --column Actual --forecast Forecast --kind wind", "set --kind to price"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(line, message):
    table(3).to_csv("short.csv")
    table().resample("D").mean().to_csv("daily.csv")
    (table() - 20).to_csv("signed.csv")
    done = command(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_an_unknown_reading_key_is_refused():
    with pytest.raises(cosim.InputError, match="did you mean 'timezone'"):
        cosim.fit("farm.csv", "Actual", "Forecast", timzone="UTC")
