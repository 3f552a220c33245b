"""Series by hour, weekday, month and holiday."""

import numpy as np
import pytest

import cosim
from cosim.data.clock import Clock
from cosim.data.series import Table, read_series, repeats
from cosim.errors import InputError

OTHERWISE = {"value": 0}


def read(schedule, start="2024-06-03", days=7, zone="UTC", step=60, field="price_per_mwh", **keys):
    return read_series(Table(schedule=schedule, **keys), Clock(start, zone, days, step), field).values


def test_the_first_entry_that_fits_counts():
    values = read([{"days": "mon-fri", "hours": "08:00-20:00", "value": 3}, {"days": "sat", "value": 2}, {"value": 1}])
    workday = [1] * 8 + [3] * 12 + [1] * 4
    assert values.tolist() == 5 * workday + 24 * [2] + 24 * [1]


@pytest.mark.parametrize(
    ("hours", "expected"),
    [("22-6", [*range(6), 22, 23]), (["07:00-09:00", "23:00-24:00"], [7, 8, 23]), ("20:00 – 00:00", [20, 21, 22, 23])],
)
def test_hours_may_span_midnight(hours, expected):
    assert np.flatnonzero(read([{"hours": hours, "value": 1}, OTHERWISE], days=1)).tolist() == expected


def test_a_step_gets_the_mean_of_its_minutes():
    assert read([{"hours": "08:15-09:00", "value": 4}, OTHERWISE], days=1)[8] == 3


@pytest.mark.parametrize("months", ["nov-feb", "11-2", [1, "February", "nov", 12]])
def test_months_may_span_the_new_year(months):
    by_day = read([{"months": months, "value": 1}, OTHERWISE], start="2024-01-01", days=366)[::24]
    assert by_day.tolist() == [1] * 60 + [0] * 245 + [1] * 61


@pytest.mark.parametrize(("start", "first_step"), [("2024-03-31", 7), ("2024-10-27", 9)])
def test_it_follows_the_local_clock(start, first_step):
    values = read([{"hours": "08:00-09:00", "value": 1}, OTHERWISE], start, 1, "Europe/Berlin")
    assert np.flatnonzero(values).tolist() == [first_step]


@pytest.mark.parametrize(("region", "expected"), [("DE-BY", [1, 1, 1, 9, 1, 2, 2]), ("DE-HH", [1, 1, 1, 1, 1, 2, 2])])
def test_holidays_are_those_of_the_region(region, expected):
    """Corpus Christi fell on Thursday, 30 May."""
    schedule = [{"days": "holiday", "value": 9}, {"days": "weekend", "value": 2}, {"value": 1}]
    assert read(schedule, "2024-05-27", holidays=region)[::24].tolist() == expected
    assert read(schedule[1:], "2024-05-27", holidays=region)[::24].tolist() == [min(day, 2) for day in expected]


def test_an_entry_may_list_the_parts_of_a_day_in_another_unit():
    values = read([{"values": [10, 30]}], days=1, unit="ct/kWh", scale=2)
    assert values.tolist() == pytest.approx([200] * 12 + [600] * 12)
    assert read([{"values": [1, 4]}], days=1, field="demand_kw", scale_to=100).tolist() == [25] * 12 + [100] * 12


def test_it_is_known_for_the_whole_run():
    assert repeats(Table(schedule=[OTHERWISE]), Clock("2024-06-03", "UTC", 1, 60))


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"schedule": [{"days": "weekdays", "value": 1}]}, "no entry of the `schedule` covers Saturday 2024-06-08"),
        ({"schedule": [OTHERWISE, {"days": "sat", "value": 1}]}, "schedule.1 never counts"),
        ({"schedule": [{"days": "holiday", "value": 1}, OTHERWISE]}, "say whose they are"),
        ({"schedule": [{"days": "montag", "value": 1}]}, "schedule.0.days: 'montag' is not a day"),
        ({"schedule": [{"months": 13, "value": 1}]}, "'13' is not a month"),
        ({"schedule": [{"hours": [8, 20], "value": 1}]}, "'8' is not a span of hours"),
        ({"schedule": [{"values": [1] * 7}]}, "do not divide a day"),
        ({"schedule": [{"days": "sat"}]}, "give either `value`"),
        ({"schedule": [OTHERWISE], "holidays": "Germany"}, "not a country's code"),
        ({"schedule": [OTHERWISE], "step": "1h"}, "`step` does not apply"),
        ({"schedule": [OTHERWISE], "unit": "kWh"}, "kWh is an amount"),
        ({"values": [1], "step": "1h", "holidays": "DE"}, "`holidays` applies to a `schedule`"),
    ],
)
def test_faults_are_named(series, message):
    changes = {"sites.one.devices.chargers.demand_kw": series}
    with pytest.raises(InputError, match=f"chargers.demand_kw.*{message}"):
        cosim.check(cosim.load_scenario("charging-stations", changes))


def test_vehicles_come_by_their_schedule(simulate):
    rate = {"schedule": [{"days": "sat", "hours": "10:00-12:00", "value": 20}, OTHERWISE]}
    changes = {"start": "2025-05-30", "days": 2, "step": "1h", "sites.hub.devices.chargers.arrivals_per_h": rate}
    arrivals = simulate("charging-hub", changes, controller="rules").timeseries["hub.chargers.arrivals"]
    assert np.flatnonzero(arrivals).tolist() == [34, 35]
