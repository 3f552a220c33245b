"""Vehicle queues, drawn and replayed."""

import numpy as np
import pytest

from cosim.devices.queues import Service, Station, unlimited_demand


@pytest.mark.parametrize("hours", [1 / 12, 1])
@pytest.mark.parametrize("logged", [False, True])
def test_the_events_agree_with_the_direct_sum(hours, logged):
    random, service, steps = np.random.default_rng(3), Service(2, 50, 0.3), round(48 / hours)
    times = np.sort(random.uniform(0, 48, 200))
    departures = (times + random.uniform(0.1, 1, 200)) * logged
    arrivals = np.column_stack([times, random.uniform(5, 40, 200), departures]).tolist()
    station, wanted, turned_away = Station(service, arrivals, hours), [], 0
    for _ in range(steps):
        wanted.append(station.wanted)
        turned_away += station.advance(np.inf).turned_away
    assert wanted == pytest.approx(unlimited_demand(service, arrivals, steps, hours), abs=1e-6)
    assert turned_away > 5


def test_every_need_is_served_or_reported_under_a_short_supply():
    random = np.random.default_rng(4)
    arrivals = np.column_stack([np.sort(random.uniform(0, 20, 90)), random.uniform(5, 40, 90), np.zeros(90)]).tolist()
    station, served, unserved = Station(Service(3, 50, 0.3), arrivals, 0.25), 0, 0
    for _ in range(120):
        delivered = min(station.wanted, 70)
        served += delivered * 0.25
        unserved += station.advance(delivered).unserved
    assert unserved > 100
    assert served + unserved == pytest.approx(sum(need for _, need, _ in arrivals))


def test_a_log_is_replayed_and_a_vehicle_keeps_its_charger(bench, tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "Start,End,Energy (kWh)\n"
        "2024-06-03T08:00Z,2024-06-03T12:00Z,15\n"
        "2024-06-03T10:00Z,2024-06-03T11:00Z,4\n"
        "2024-06-03T14:30Z,2024-06-03T15:30Z,12\n"
    )
    cars = {"type": "electric_vehicles", "sessions": str(log), "chargers": 1, "charger_kw": 10}
    results = bench.run(bench.scenario({"cars": cars}), {})
    assert list(results.timeseries["a.cars.power_kw"][8:16]) == pytest.approx([10, 5, 0, 0, 0, 0, 5, 5])
    summary = results.summary
    assert (summary["vehicle_turned_away"], summary["vehicle_left_short"]) == (1, 1)
    assert summary["unserved_kwh"] == pytest.approx(4 + 2)
    assert any("1 visits need more" in notice for notice in summary["notices"])
