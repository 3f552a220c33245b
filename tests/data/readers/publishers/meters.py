"""Meters, loggers and spreadsheets."""

from datetime import datetime, timedelta

from .layout import BERLIN, LONDON, NEW_YORK, Layout, in_zone

LAYOUTS = {
    "green-button": in_zone(
        'Name,A CUSTOMER\nAddress,"1 MAIN ST, TOWN"\nAccount Number,123\nService,Service 1\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        lambda r: f"Electric usage,{r.start:%F,%H:%M},{r.naive_end - timedelta(minutes=1):%H:%M},{r.value},kWh,$0.15",
        "America/Los_Angeles",
        column="usage",
        minutes=15,
        unit="kWh",
    ),
    "octopus": Layout(
        "Consumption (kWh), Start, End",
        lambda r: f"{r.value}, {r.start.isoformat()}, {r.end.isoformat()}",
        LONDON,
        minutes=30,
        unit="kWh",
    ),
    "enedis": Layout(
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Unite;Pas en minutes\n"
        "123;Courbe de charge;01/01/2024;31/12/2024;W;\nHorodate;Valeur",
        lambda r: f"{r.end.isoformat()};{r.value}",
        "Europe/Paris",
        {"stamps": "end"},
        minutes=30,
        unit="W",
    ),
    "esb": in_zone(
        "MPRN,Read Value,Read Type,Read Date and End Time",
        lambda r: f"10001234567,{r.value},Active Import Interval (kW),{r.end:%d-%m-%Y %H:%M}",
        "Europe/Dublin",
        column="Read Value",
        minutes=30,
        newest_first=True,
    ),
    "fluvius": in_zone(
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid",
        lambda r: f'{r.start:%d-%m-%Y;%T};{r.end:%d-%m-%Y;%T};="5414";Afname Dag;{r.comma};kWh',
        "Europe/Brussels",
        minutes=15,
        unit="kWh",
    ),
    "datadis": in_zone(
        "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion",
        lambda r: f"ES0031;{r.start:%Y/%m/%d};{r.period:02}:00;{r.comma};Real",
        "Europe/Madrid",
        unit="kWh",
    ),
    "meter-by-day": in_zone(
        "Meter,Reading date," + ",".join(f"{n // 2:02}:{n % 2 * 30:02}" for n in range(1, 48)) + ",00:00",
        lambda day: f"A1,{day[0].start:%d/%m/%Y}," + ",".join(str(r.value) for r in day),
        "UTC",
        minutes=30,
        by_day=True,
    ),
    "london-meters": in_zone(
        "LCLid,stdorToU,DateTime,KWH/hh (per half hour) ",
        lambda r: f"MAC000002,Std,{r.start:%F %T}.0000000, {r.value} ",
        "UTC",
        minutes=30,
        unit="KWH/hh",
    ),
    "range-within-a-date": in_zone(
        "Zeitraum;kWh", lambda r: f"{r.start:%d.%m.%y %H:%M}-{r.naive_end:%H:%M};{r.comma}", BERLIN, minutes=15
    ),
    "written-as-floats": in_zone(
        "Year,Month,Day,Hour,Load", lambda r: f"{r.start:%Y.0,%m.0,%d.0,%H.0},{r.value}", BERLIN
    ),
    "logger": Layout("unix_time power_kw", lambda r: f"{r.start.timestamp():.0f}   {r.value}", BERLIN, unit="kw"),
    "spreadsheet-days": in_zone(
        "Time\tLoad",
        lambda r: f"{(r.start.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1):.5f}\t{r.value}",
        BERLIN,
        encoding="utf-16",
        minutes=15,
    ),
    "date-once-a-day": in_zone(
        "Day,Hour,Load",
        lambda r: f"{f'{r.start:%A %d %B %Y}' * (r.period == 1)},{r.start.hour},{r.value}",
        BERLIN,
    ),
    "by-day-padded": in_zone(
        "Date," + ",".join(f"H{hour:02}" for hour in range(1, 26)),
        lambda day: f"{day[0].start:%F}," + ",".join([*(str(r.value) for r in day), "-", "-"][:25]),
        BERLIN,
        by_day=True,
    ),
    "by-day-with-total": in_zone(
        "Date," + ",".join(f"HE{hour}" for hour in range(1, 25)) + ",Total",
        lambda day: f"{day[0].start:%F}," + ",".join(str(r.value) for r in day) + ",99",
        "UTC",
        by_day=True,
    ),
    "by-day-from-zero": in_zone(
        "Date," + ",".join(map(str, range(24))),
        lambda day: f"{day[0].start:%F}," + ",".join(str(r.value) for r in day),
        "UTC",
        by_day=True,
    ),
    "by-day-calendar": in_zone(
        "zone_id,year,month,day," + ",".join(f"h{hour}" for hour in range(1, 25)),
        lambda day: f"1,{day[0].start:%Y,%m,%d}," + ",".join(str(r.value) for r in day),
        "UTC",
        by_day=True,
    ),
    "by-day-ranges": in_zone(
        "Datum;" + ";".join(f"{hour - 1:02}-{hour:02}" for hour in range(1, 25)),
        lambda day: f"{day[0].start:%d.%m.%Y};" + ";".join(r.comma for r in day),
        "UTC",
        by_day=True,
    ),
    "ausgrid": in_zone(
        "Before using this data, read the notes\nCustomer,Generator Capacity,Postcode,Consumption Category,date,"
        + ",".join(f"{n // 2 % 24}:{n % 2 * 30:02}" for n in range(1, 49))
        + ",Row Quality",
        lambda day: f"1,3.78,2076,GC,{day[0].start:%d-%b-%y}," + ",".join(str(r.value) for r in day) + ",",
        "UTC+10",
        minutes=30,
        by_day=True,
    ),
    "pte": in_zone("Date,PTE,Price", lambda r: f"{r.start:%F},{r.period},{r.value}", BERLIN, minutes=15),
    "last-second": in_zone("Time,Load", lambda r: f"{r.start:%F %H}:59:59,{r.value}", BERLIN),
    "hours-named-time": in_zone("Dato;Time;kWh", lambda r: f"{r.start:%d.%m.%Y};{r.he};{r.comma}", BERLIN),
    "hours-with-h": in_zone("Date;Heure;kWh", lambda r: f"{r.start:%F;%H}h;{r.comma}", BERLIN),
    "offset-apart": Layout(
        "Time,Offset,Load", lambda r: f"{r.start:%F %T},{r.start.isoformat()[19:]},{r.value}", BERLIN
    ),
    "hhmm": in_zone("Date,Time,Load", lambda r: f"{r.start:%Y%m%d,%H%M},{r.value}", BERLIN, minutes=30),
    "hour-hhmm": in_zone("Date,Hour,Load", lambda r: f"{r.start:%F},{r.he * 100},{r.value}", "UTC"),
    "day-of-year": in_zone("Year,DOY,Hour,GHI", lambda r: f"{r.start:%Y,%j,%H},{r.value}", "UTC"),
    "sce": in_zone(
        "Energy Usage Information\n\n"
        "Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality",
        lambda r: f'"{r.start:%F}\xa0{r.start:%T}\xa0to\xa0{r.naive_end:%F %T}","{r.value}",""',
        "America/Los_Angeles",
        unit="kWh",
    ),
    "js-date": Layout("time,load", lambda r: f"{r.start:%a %b %d %Y %T GMT%z},{r.value}", BERLIN),
    "oracle": in_zone("time,load", lambda r: f"{r.start:%d%b%Y:%T},{r.value}".upper(), BERLIN),
    "comma-time": in_zone("time;load", lambda r: f"{r.start:%d/%m/%Y, %T};{r.value}", BERLIN),
    "finnish": in_zone(
        "Aika;Hinta (snt/kWh)",
        lambda r: f"{r.start.day}.{r.start.month}.2024 klo {r.start:%H.%M};{r.comma}",
        "Europe/Helsinki",
    ),
    "dotted-clock": in_zone("Data;Ora;kWh", lambda r: f"{r.start:%d/%m/%Y;%H.%M};{r.comma}", BERLIN, minutes=15),
    "day-fraction": in_zone(
        "Date,Time,kW",
        lambda r: f"{r.start:%F},{(r.start.hour * 60 + r.start.minute) / 1440:.9f},{r.value}",
        BERLIN,
        minutes=15,
    ),
    "no-hour-two-in-spring": in_zone(
        "Date,Hour Ending,Load", lambda r: f"{r.start:%F},{r.he + (r.end.dst() > r.start.dst())},{r.value}", NEW_YORK
    ),
    "empty-hour-24-in-spring": in_zone(
        "Date,Hour,Load",
        lambda r: f"{r.start:%F},{r.period},{r.value}" + f"\n{r.start:%F},24," * (r.period == 23 and r.he == 24),
        BERLIN,
    ),
}
