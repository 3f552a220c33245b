import numpy as np
import pytest

import cosim
from cosim.data.clock import Clock
from cosim.data.error_model import ErrorModel
from cosim.data.files import data_files
from cosim.forecast.day_ahead import day_ahead

CLOCK = Clock("2024-01-01", "Europe/Berlin", 200, 60)
TRUTH = np.full(CLOCK.steps, 50.0)


@pytest.fixture
def history(tmp_path):
    """Day d of a 1000 MW system was forecast d * hour MW too high. Day 5 has a gap."""
    rows = [
        f"2020-02-{day:02}T{hour:02}:00+01:00,1000,{'' if (day, hour) == (5, 7) else 1000 + day * hour}"
        for day in range(1, 6)
        for hour in range(24)
    ]
    (tmp_path / "past.csv").write_text("\n".join(["time,Actual,Forecast", *rows]))
    return {"file": str(tmp_path / "past.csv"), "column": "Actual", "forecast": {"column": "Forecast"}}


def resampled(history, field="a", **keys):
    return day_ahead(TRUTH, ErrorModel(model="resample", history=history, **keys), CLOCK, 1, field, "load", 0)


def test_each_day_takes_the_errors_of_one_whole_recorded_day(history):
    result = resampled(history)
    shares = (result.values / TRUTH - 1)[: 60 * 24].reshape(60, 24) * 1000
    assert shares == pytest.approx(shares[:, 1:2] * np.arange(24))
    assert set(shares[:, 1].round()) == {1, 2, 3, 4}
    assert result.notices == ("history: 4 of 5 days are used; the others have a gap or a clock change",)


def test_resampled_errors_can_be_sized_and_shared_between_sites(history):
    values = resampled(history, nrmse=0.2, equal_days=True).values
    assert np.sqrt(np.mean((values - 50) ** 2)) == pytest.approx(10)
    errors = resampled(history, nrmse=0.2).values - 50
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(10, rel=0.06)
    at_noon = errors[12 : 60 * 24 : 24]
    assert at_noon.max() / at_noon.min() == pytest.approx(4)  # as between the record's worst day and its best
    for correlation, same in ((1, True), (0, False)):
        one, other = (resampled(history, field, site_correlation=correlation).values for field in "ab")
        assert np.array_equal(one, other) == same


def test_a_record_in_two_units_is_refused(history):
    with pytest.raises(cosim.InputError, match="same unit"):
        resampled(history | {"forecast": {"column": "Forecast", "scale": 1000}})


@pytest.mark.parametrize("by_type", [False, True])
def test_a_scenario_finds_its_history_and_keeps_it_when_stored(history, by_type, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = {"model": "resample", "history": history | {"file": "past.csv"}}
    overrides = {"days": 1, "controller": "rules", "forecast": {"by_type": {"load": model}} if by_type else model}
    scenario = cosim.load_scenario("charging-stations", overrides)
    assert data_files(scenario) == [history["file"]]
    first = cosim.run(scenario, report=False)
    error = first.timeseries.eval("`one.chargers.day_ahead_forecast_kw` - `one.chargers.demand_kw`").to_numpy()
    assert error[0] != error[-1] and error.min() >= 0
    assert cosim.run(first.folder / "scenario.yaml", report=False).total_cost == first.total_cost


@pytest.mark.parametrize(("update", "expected"), [(False, [30, 30, 30]), (True, [30, 20, 20])])
def test_a_recorded_forecast_learns_from_past_errors_only_on_request(update, expected, tmp_path):
    seen = []

    class Watcher(cosim.Controller):
        def act(self, observation):
            seen.append(observation.forecasts["a.shop"][0])
            return {}

    shop = {"type": "load", "demand_kw": {"values": [10], "step": "1h", "forecast": 30}}
    forecast = {"model": "perfect", "update_recorded": update, "correlation": 0.5}
    overrides = {"days": 1, "sites": {"a": {"devices": {"shop": shop}}}, "forecast": forecast}
    cosim.run(cosim.load_scenario("charging-stations", overrides), controller=Watcher, out=tmp_path, report=False)
    assert seen[:3] == expected
