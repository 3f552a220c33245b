"""Generated values in the layouts of many publishers, over both changes of the clock and a plain summer."""

import json
import math
from datetime import UTC, datetime, timedelta
from itertools import groupby

import pytest

from cosim.data.options import SeriesOptions, zone_named
from cosim.data.readers.series import read_recording
from cosim.errors import InputError

from .publishers import europe, meters, overseas, weather
from .publishers.layout import BERLIN, Row

FIRST_DAYS = {"spring": ("03-30", "03-09"), "summer": ("06-02", "06-02"), "autumn": ("10-26", "11-02")}
LAYOUTS = dict(**europe.LAYOUTS, **overseas.LAYOUTS, **weather.LAYOUTS, **meters.LAYOUTS)

JSON = {
    "energy-charts": lambda rows: {
        "unix_seconds": [r.start.timestamp() for r in rows],
        "price": [r.value for r in rows],
        "unit": "EUR / MWh",
    },
    "smard": lambda rows: {
        "meta_data": {"version": 1},
        "series": [[1000 * r.start.timestamp(), r.value] for r in rows],
    },
    "awattar": lambda rows: {
        "data": [
            {"start_timestamp": 1000 * r.start.timestamp(), "end_timestamp": 1000 * r.end.timestamp(), "price": r.value}
            for r in rows
        ]
    },
    "nord-pool": lambda rows: {
        "multiAreaEntries": [
            {"deliveryStart": f"{r.utc:%FT%TZ}", "deliveryEnd": f"{r.utc_end:%FT%TZ}", "entryPerArea": {"NO1": r.value}}
            for r in rows
        ],
        "areaAverages": [{"areaCode": "NO1", "price": 3}],
    },
    "open-meteo": lambda rows: {
        "utc_offset_seconds": 0,
        "hourly_units": {"wind": "km/h"},
        "hourly": {"time": [f"{r.utc:%FT%H:%M}" for r in rows], "wind": [r.value for r in rows]},
    },
    "ree": lambda rows: {
        "included": [{"attributes": {"values": [{"value": r.value, "datetime": r.start.isoformat()} for r in rows]}}]
    },
    "by-time": lambda rows: {"data": {f"{1000 * r.start.timestamp():.0f}": {"electricity": r.value} for r in rows}},
    "by-column": lambda rows: {"load": {r.start.isoformat(): r.value for r in rows}},
    "split": lambda rows: {
        "columns": ["load"],
        "index": [f"{r.utc:%FT%T}.000Z" for r in rows],
        "data": [[r.value] for r in rows],
    },
}


def three_days(zone_name, season, minutes):
    zone, step = zone_named(zone_name), timedelta(minutes=minutes)
    first = datetime.fromisoformat(f"2024-{FIRST_DAYS[season]['America' in zone_name]}").replace(tzinfo=zone)
    at, rows = first.astimezone(UTC), []
    while at < first + timedelta(days=3):
        start = at.astimezone(zone)
        period = rows[-1].period + 1 if rows and rows[-1].start.date() == start.date() else 1
        rows.append(Row(start, (at + step).astimezone(zone), period, len(rows) * 17 - 40.25))
        at += step
    return rows


def assert_reads(recording, rows):
    assert recording.starts.tolist() == [r.start.timestamp() for r in rows]
    assert recording.ends.tolist() == [r.end.timestamp() for r in rows]
    assert recording.values.tolist() == [r.value for r in rows]


@pytest.mark.parametrize("season", FIRST_DAYS)
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_reads_rightly_or_names_what_it_needs(name, season, tmp_path):
    layout, path = LAYOUTS[name], tmp_path / "export.csv"
    rows = three_days(layout.zone, season, layout.minutes)
    items = [list(day) for _, day in groupby(rows, lambda r: r.start.date())] if layout.by_day else rows
    lines = [layout.line(item) for item in items[:: -1 if layout.newest_first else 1]]
    path.write_bytes("\n".join([layout.head, *lines, layout.foot]).encode(layout.encoding))

    recording = read_recording(SeriesOptions(file=str(path), column=layout.column, **layout.needs))
    assert_reads(recording, rows)
    if layout.unit:
        assert str(recording.unit) == layout.unit
    for left_out in layout.needs:
        options = {key: value for key, value in layout.needs.items() if key != left_out}
        try:
            assert_reads(read_recording(SeriesOptions(file=str(path), column=layout.column, **options)), rows)
        except InputError as error:
            assert f"`{left_out}`" in str(error)


@pytest.mark.parametrize("name", JSON)
def test_json_of_many_shapes(name, tmp_path):
    rows = three_days(BERLIN, "autumn", 60)
    (tmp_path / "export.json").write_text(json.dumps(JSON[name](rows)))
    assert_reads(read_recording(SeriesOptions(file=str(tmp_path / "export.json"))), rows)


@pytest.mark.parametrize("season", FIRST_DAYS)
@pytest.mark.parametrize("label", ["{n}", "{start:%H} - {naive_end:%H}"])
def test_a_column_for_each_date(label, season, tmp_path):
    rows = three_days(BERLIN, season, 60)
    days = [list(day) for _, day in groupby(rows, lambda r: r.start.date())]
    longest = max(days, key=len)
    lines = ["Prices in EUR/MWh", ";" + ";".join(f"{day[0].start:%Y-%m-%d}" for day in days)]
    for slot in longest:
        place = (lambda r: r.period) if label == "{n}" else (lambda r: (r.he, r.start.fold))
        cells = [next((r.comma for r in day if place(r) == place(slot)), "") for day in days]
        lines.append(";".join([label.format(n=slot.period, start=slot.start, naive_end=slot.naive_end), *cells]))
    (tmp_path / "week.csv").write_text("\n".join([*lines, "Min;1;1;1", "Off-peak 1;2;2;2"]))
    recording = read_recording(SeriesOptions(file=str(tmp_path / "week.csv"), timezone=BERLIN))
    assert_reads(recording, rows)
    assert str(recording.unit) == "EUR/MWh"


def test_hours_under_an_unknown_name_count_only_where_a_clock_change_shows_it(tmp_path):
    def read(rows):
        path = tmp_path / f"{len(rows)}.csv"
        path.write_text("Nap;Óra;Ár\n" + "".join(f"{r.start:%Y.%m.%d.};{r.period};{r.comma}\n" for r in rows), "utf-8")
        return read_recording(SeriesOptions(file=str(path), column="Ár", timezone=BERLIN))

    rows = three_days(BERLIN, "autumn", 60)
    assert_reads(read(rows), rows)
    with pytest.raises(InputError, match="'Óra' numbers the day's periods, set `time`"):
        read(three_days(BERLIN, "summer", 60))


def test_nem12_with_two_channels(tmp_path):
    rows = three_days("UTC+10", "summer", 30)
    days = [list(day) for _, day in groupby(rows, lambda r: r.start.date())]
    lines = ["100,NEM12,202406150000,A,B"]
    for suffix, sign in (("B1", -1), ("E1", 1)):
        lines += [f"200,6001234567,B1E1,1,{suffix},N1,M1,KWH,30,"]
        lines += [f"300,{day[0].start:%Y%m%d},{','.join(str(sign * r.value) for r in day)},A,,,," for day in days]
    (tmp_path / "meter.csv").write_text("\n".join([*lines, "900"]))
    options = {"file": str(tmp_path / "meter.csv"), "timezone": "UTC+10"}
    with pytest.raises(InputError, match="`where`: column 'suffix'"):
        read_recording(SeriesOptions(**options))
    recording = read_recording(SeriesOptions(**options, where={"suffix": "E1"}))
    assert_reads(recording, rows)
    assert recording.unit.kind == "energy"
    (tmp_path / "meter.csv").write_text("\n".join([*lines, "400,1,46,A,,", "400,47,48,N,,", "900"]))
    values = read_recording(SeriesOptions(**options, where={"suffix": "E1"})).values
    assert [math.isnan(value) for value in values] == [False] * 142 + [True] * 2


def test_a_day_in_one_row_with_its_date_in_the_title(tmp_path):
    hours = ",".join(f"HE {hour}" for hour in range(1, 25))
    rows = three_days("UTC-5", "autumn", 60)[:24]
    (tmp_path / "miso.csv").write_text(
        "Day Ahead Market LMPs\n10/26/2024\n\n,,,All Hours-Ending are Eastern Standard Time (EST)\n"
        f"Node,Type,Value,{hours}\nHUB,Hub,LMP,{','.join(str(r.value) for r in rows)}\nHUB,Hub,MCC{',0' * 24}\n"
    )
    options = {"file": str(tmp_path / "miso.csv"), "where": {"Value": "LMP"}}
    with pytest.raises(InputError, match="summer time.*America/New_York or UTC-05:00"):
        read_recording(SeriesOptions(**options))
    assert_reads(read_recording(SeriesOptions(**options, timezone="UTC-05:00")), rows)


@pytest.mark.parametrize("season", ["spring", "autumn"])
def test_a_day_in_numbered_columns_with_a_row_for_each_quantity(season, tmp_path):
    rows = three_days("Europe/Madrid", season, 60)
    rows = [r for r in rows if r.start.date() == rows[30].start.date()]
    (tmp_path / "omie.txt").write_text(
        f"OMIE;Fecha :01/01/2024 - 13:10;;{rows[0].start:%d/%m/%Y};Precio del mercado diario;;\n\n"
        f";{';'.join(str(r.period) for r in rows)};\nPrecio (EUR/MWh);{';'.join(r.comma for r in rows)};\n"
        f"Demanda (MWh){';1,5' * len(rows)};\n"
    )
    options = {"where": {"column 1": "Precio (EUR/MWh)"}, "timezone": "Europe/Madrid"}
    recording = read_recording(SeriesOptions(file=str(tmp_path / "omie.txt"), **options))
    assert_reads(recording, rows)
    assert str(recording.unit) == "EUR/MWh"
