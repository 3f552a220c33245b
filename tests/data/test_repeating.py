"""Lists of values across a change of the clocks."""

import numpy as np
import pytest
from pydantic import ValidationError

from cosim.data.clock import Clock
from cosim.data.series import Table, read_series

SPRING, AUTUMN = "2025-03-29", "2025-10-25"


def read(count, clock, step="1h", timing=None):
    return read_series(Table(values=tuple(range(count)), step=step, clock=timing), clock, "demand_kw")


@pytest.mark.parametrize("step_minutes", [5, 15, 60])
@pytest.mark.parametrize("hours", [2, 8, 24, 48, 168])
@pytest.mark.parametrize(
    ("start", "zone"),
    [
        (SPRING, "Europe/Berlin"),
        (AUTUMN, "Europe/Berlin"),
        ("2025-04-04", "America/Santiago"),  # 23:00 comes twice
        ("2025-09-07", "America/Santiago"),  # the first day has no midnight
    ],
)
def test_a_repeating_list_follows_the_local_clock(start, zone, hours, step_minutes):
    clock = Clock(start, zone, 9, step_minutes)
    local = [clock.local(step) for step in range(clock.steps)]
    expected = [(24 * (time.date() - local[0].date()).days + time.hour) % hours for time in local]
    found = read(hours, clock)
    assert found.values.tolist() == expected
    assert not found.notices


def test_values_finer_than_the_step_are_averaged_by_the_local_clock():
    found = read(96, Clock("2025-03-30", "Europe/Berlin", 1, 60), "15min").values
    assert found[:3].tolist() == [1.5, 5.5, 13.5]


def test_values_for_whole_days_change_at_midnight():
    found = read(30, Clock(AUTUMN, "Europe/Berlin", 3, 60), "1d").values
    assert found.tolist() == [0] * 24 + [1] * 25 + [2] * 24


@pytest.mark.parametrize(
    ("start", "days", "count"),
    [("2025-03-30", 1, 23), ("2025-10-26", 1, 25), (SPRING, 3, 71), ("2025-01-01", 365, 8760), (SPRING, 3, 5)],
)
def test_other_lists_run_in_elapsed_time(start, days, count):
    clock = Clock(start, "Europe/Berlin", days, 60)
    found = read(count, clock)
    assert found.values.tolist() == (np.arange(clock.steps) % count).tolist()
    assert not found.notices


@pytest.mark.parametrize(("count", "last", "reading"), [(72, 71, "local"), (168, 71, "local"), (8760, 70, "elapsed")])
def test_a_list_that_could_be_either_gives_a_notice_until_told(count, last, reading):
    clock = Clock(SPRING, "Europe/Berlin", 3, 60)
    found = read(count, clock)
    assert found.values[-1] == last
    assert reading in found.notices[0].partition(";")[0]
    for timing, told_last in (("local", 71), ("elapsed", 70)):
        told = read(count, clock, timing=timing)
        assert (told.values[-1], told.notices) == (told_last, ())


def test_a_forecast_takes_its_actual_s_clock():
    day = {"values": tuple(range(24)), "step": "1h"}
    series = Table.model_validate(day | {"clock": "elapsed", "forecast": day})
    assert read_series(series.forecast, Clock(SPRING, "Europe/Berlin", 3, 60), "demand_kw").values[-1] == 22


def test_a_file_takes_no_clock(tmp_path):
    (tmp_path / "a.csv").write_text("1")
    with pytest.raises(ValidationError, match="`clock` applies to `values`"):
        Table(file=str(tmp_path / "a.csv"), clock="local")
