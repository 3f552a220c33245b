"""Generated values in the layouts of many publishers, over both changes of the clock and a plain summer."""

import json
import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import groupby

import pytest

from cosim.data.options import SeriesOptions, zone_named
from cosim.data.readers.series import read_recording
from cosim.errors import InputError

BERLIN, LONDON, NEW_YORK, CHICAGO = "Europe/Berlin", "Europe/London", "America/New_York", "America/Chicago"
FIRST_DAYS = {"spring": ("03-30", "03-09"), "summer": ("06-02", "06-02"), "autumn": ("10-26", "11-02")}


@dataclass
class Row:
    start: datetime
    end: datetime
    period: int
    value: float

    def __getattr__(self, name):
        return {
            "utc": self.start.astimezone(UTC),
            "utc_end": self.end.astimezone(UTC),
            # The end on the start's own clock, as most publishers write it.
            "naive_end": self.start.replace(tzinfo=None) + (self.end.astimezone(UTC) - self.start.astimezone(UTC)),
            "comma": str(self.value).replace(".", ","),
            "he": self.start.hour + 1,
        }[name]


@dataclass
class Layout:
    head: str
    line: object
    zone: str
    needs: dict = field(default_factory=dict)
    """Options without which the file must be refused."""
    column: str | None = None
    minutes: int = 60
    unit: str | None = None
    foot: str = ""
    encoding: str = "utf-8"
    newest_first: bool = False
    by_day: bool = False


def in_zone(head, line, zone, needs=None, **rest):
    return Layout(head, line, zone, {"timezone": zone, **(needs or {})}, **rest)


def epex_day(day):
    cells = {(r.he, r.start.fold): r.value for r in day}
    slots = [(1, 0), (2, 0), (3, 0), (3, 1), *((hour, 0) for hour in range(4, 25))]
    return f"{day[0].start:%d/%m/%Y}," + ",".join(str(cells.get(slot, "")) for slot in slots) + ",1.5,99.5"


LAYOUTS = {
    "entsoe-old": Layout(
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FI"',
        lambda r: f'"{r.start:%d.%m.%Y %H:%M} - {r.naive_end:%d.%m.%Y %H:%M}","{r.value}","EUR"',
        BERLIN,
        unit="EUR/MWh",
    ),
    "entsoe-new": Layout(
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)"',
        lambda r: (
            f'"{r.start:%d/%m/%Y %H:%M:%S}{f" ({r.start:%Z})" * (r.he in (3, 4))} - {r.end:%d/%m/%Y %H:%M:%S}",'
            f'"BZN|FI","Without Sequence","{r.value}",""'
        ),
        BERLIN,
        minutes=15,
    ),
    "entsoe-generation": Layout(
        '"Area","MTU","Biomass  - Actual Aggregated [MW]","Solar  - Actual Aggregated [MW]"',
        lambda r: f'"BZN|AT","{r.utc:%d.%m.%Y %H:%M} - {r.utc_end:%d.%m.%Y %H:%M} (UTC)","n/e","{r.value}"',
        BERLIN,
        unit="MW",
    ),
    "entsoe-generation-local": Layout(
        '"Area","MTU","Solar  - Actual Aggregated [MW]"',
        lambda r: f'"BZN|AT","{r.start:%d.%m.%Y %H:%M} - {r.naive_end:%d.%m.%Y %H:%M} (CET/CEST)","{r.value}"',
        BERLIN,
    ),
    "entsoe-bulk": Layout(
        "DateTime(UTC)\tResolutionCode\tMapCode\tPrice[Currency/MWh]\tCurrency\tUpdateTime(UTC)",
        lambda r: f"{r.utc:%Y-%m-%d %H:%M:%S}.000\tPT60M\tFI\t{r.value}\tEUR\t2024-12-01 11:02:03",
        BERLIN,
        unit="per MWh",
    ),
    "smard": in_zone(
        "\ufeffDatum von;Datum bis;Netzlast [MWh] Originalauflösungen;Pumpspeicher [MWh] Originalauflösungen",
        lambda r: f"{r.start:%d.%m.%Y %H:%M};{r.naive_end:%d.%m.%Y %H:%M};{r.comma};-",
        BERLIN,
        minutes=15,
        unit="MWh",
    ),
    "smard-old": in_zone(
        "Datum;Anfang;Ende;Gesamt (Netzlast) [MWh]",
        lambda r: f"{r.start:%d.%m.%Y;%H:%M};{r.naive_end:%H:%M};{r.comma}",
        BERLIN,
    ),
    "smard-english": in_zone(
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions",
        lambda r: f"{r.start:%b %d, %Y %I:%M %p};{r.naive_end:%b %d, %Y %I:%M %p};{r.value}",
        BERLIN,
    ),
    "netztransparenz": Layout(
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh",
        lambda r: f"{r.start:%d.%m.%Y;%H:%M;%Z};{r.end:%H:%M;%Z};{r.comma}",
        BERLIN,
        unit="ct/kWh",
    ),
    "apg": Layout(
        "Zeit von [CET/CEST],Zeit bis [CET/CEST],Leistung [MW]",
        lambda r: f'{r.start:%d.%m.%Y %H:%M:%S},{r.naive_end:%d.%m.%Y %H:%M:%S},"{r.comma}"'.replace(
            "27.10.2024 02:", "27.10.2024 2B:" if r.start.fold else "27.10.2024 2A:"
        ),
        BERLIN,
        minutes=15,
    ),
    "energy-charts": Layout(
        'Date (GMT+1),Day Ahead Auction (DE-LU)\n,"Price (EUR/MWh, EUR/tCO2)"',
        lambda r: f"{r.start.isoformat(timespec='minutes')},{r.value}",
        BERLIN,
        unit="EUR/MWh",
    ),
    "energinet": Layout(
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        lambda r: "\n".join(
            f"{r.utc:%Y-%m-%d %H:%M};{r.start:%Y-%m-%d %H:%M};{area};7,5;{value}"
            for area, value in (("DK1", "1,5"), ("DK2", r.comma))
        ),
        BERLIN,
        {"where": {"pricearea": "dk2"}},
        column="SpotPriceEUR",
        newest_first=True,
    ),
    "nord-pool": in_zone(
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)",
        lambda r: f"{r.start:%d.%m.%Y %H:%M:%S};{r.end:%d.%m.%Y %H:%M:%S};{r.value};3.5",
        BERLIN,
        column="NO1",
    ),
    "nord-pool-old": in_zone(
        "Elspot Prices in EUR/MWh;;;\nData was last updated 31-12-2024;;;\n;Hours;SYS;Tromsø",
        lambda r: f"{r.start:%d-%m-%Y;%H}\xa0-\xa0{r.naive_end:%H};4,5;{r.comma}",
        BERLIN,
        column="Tromsø",
        encoding="cp1252",
        unit="EUR/MWh",
    ),
    "epex": in_zone(
        "# 31/12/2024 12:00 : Prices - EPEX Spot Auction\nDelivery day,Hour 1,Hour 2,Hour 3A,Hour 3B,"
        + ",".join(f"Hour {hour}" for hour in range(4, 25))
        + ",Minimum,Maximum",
        epex_day,
        BERLIN,
        column="value",
        by_day=True,
        newest_first=True,
    ),
    "elexon": in_zone(
        "Settlement Date,Settlement Period,System Sell Price(£/MWh),Net Imbalance Volume(MWh)",
        lambda r: f"{r.start:%d/%m/%Y},{r.period},{r.value},-3.5",
        LONDON,
        column="System Sell Price",
        minutes=30,
        unit="£/MWh",
    ),
    "elexon-insights": Layout(
        "Dataset,PublishTime,StartTime,SettlementDate,SettlementPeriod,Demand",
        lambda r: f"INDO,{r.utc_end:%Y-%m-%dT%H:%M:%SZ},{r.utc:%Y-%m-%dT%H:%M:%SZ},{r.start:%F},{r.period},{r.value}",
        LONDON,
        minutes=30,
        newest_first=True,
    ),
    "neso": in_zone(
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD",
        lambda r: f"{r.start:%d-%b-%Y},{r.period},{r.value},1".upper(),
        LONDON,
        column="nd",
        minutes=30,
    ),
    "omie": in_zone(
        "MARGINALPDBC;",
        lambda r: f"{r.start:%Y;%m;%d};{r.period};1.5;{r.value};",
        "Europe/Madrid",
        column="column 6",
        foot="*",
    ),
    "omie-quarters": in_zone(
        "OMIE - Mercado de electricidad;Fecha Emisión :14/11/2024 - 13:10;;15/11/2024;Precios;;\n\n"
        "Fecha;Periodo;Precio marginal en el sistema español (EUR/MWh);",
        lambda r: f"{r.start:%d/%m/%Y};H{(r.period + 3) // 4}Q{(r.period - 1) % 4 + 1};{r.comma};",
        "Europe/Madrid",
        minutes=15,
        encoding="latin-1",
    ),
    "gme": in_zone("Data;Ora;PUN", lambda r: f"{r.start:%Y%m%d};{r.period};{r.comma}", "Europe/Rome"),
    "pse": in_zone(
        "Data;Godzina;RCE", lambda r: f"{r.start:%Y%m%d};{r.he}{'a' * r.start.fold};{r.comma}", "Europe/Warsaw"
    ),
    "rte": in_zone(
        "Périmètre\tNature\tDate\tHeures\tConsommation\tPrévision J-1\t",
        lambda r: f"France\tDonnées définitives\t{r.start:%F}\t{r.start:%H:%M}\t{r.value}\tND\t",
        "Europe/Paris",
        minutes=30,
        encoding="latin-1",
        foot="RTE ne pourra être tenu responsable de l'usage qui pourrait être fait des données, en 2024.",
    ),
    "odre": Layout(
        "Périmètre;Date;Heure;Date et Heure;Consommation (MW)",
        lambda r: f"France;{r.start:%Y-%m-%d;%H:%M};{r.start.isoformat()};{r.value}",
        "Europe/Paris",
    ),
    "aemo": in_zone(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda r: f"TAS1,{r.end:%Y/%m/%d %H:%M:%S},1000.5,{r.value},TRADE",
        "UTC+10",
        column="RRP",
        minutes=30,
    ),
    "aemo-mms": in_zone(
        "C,NEMP.WORLD,DVD_TRADINGPRICE,AEMO,PUBLIC,2024/12/07,10:10:03,0000000441,,0000000441\n"
        "I,TRADING,PRICE,3,SETTLEMENTDATE,RUNNO,REGIONID,PERIODID,RRP,LASTCHANGED",
        lambda r: f'D,TRADING,PRICE,3,"{r.end:%Y/%m/%d %H:%M:%S}",1,SA1,{r.period},{r.value},"{r.start:%Y/%m/%d %T}"',
        "UTC+10",
        column="RRP",
        foot='C,"END OF REPORT",75',
    ),
    "iso-ne": in_zone(
        '"C","Hourly LMP Report"\n"C","Report generated: 03/07/2024 12:42:23 EST"\n'
        '"H","Date","Hour Ending","Location ID","Locational Marginal Price"\n"H","Date","HE","String","Number"',
        lambda r: f'"D","{r.start:%m/%d/%Y}","{r.he:02}{"X" * r.start.fold}","4000",{r.value}',
        NEW_YORK,
        foot='"T","72 lines"',
    ),
    "pjm": Layout(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da,row_is_current,version_nbr",
        lambda r: f"{r.utc:%m/%d/%Y %I:%M:%S %p},{r.start:%m/%d/%Y %I:%M:%S %p},1,PJM-RTO,{r.value},True,1",
        NEW_YORK,
    ),
    "pjm-hour-ending": in_zone(
        "Datetime,PJME_MW", lambda r: f"{r.naive_end:%F %T},{r.value}", NEW_YORK, {"stamps": "end"}, unit="MW"
    ),
    "caiso": Layout(
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE,LMP_TYPE,MW",
        lambda r: "\n".join(
            f"{r.utc:%FT%T}-00:00,{r.utc_end:%FT%T}-00:00,{r.start:%F},{r.period},0,TH_NP15,{kind},{value}"
            for kind, value in (("LMP", r.value), ("MCC", 0.5))
        ),
        "America/Los_Angeles",
        {"where": {"LMP_TYPE": "LMP"}},
        column="MW",
    ),
    "nyiso": in_zone(
        '"Time Stamp","Name","PTID","LBMP ($/MWHr)"',
        lambda r: f'"{r.start:%m/%d/%Y %H:%M}","CAPITL",61757,1.5\n"{r.start:%m/%d/%Y %H:%M}","N.Y.C.",61761,{r.value}',
        NEW_YORK,
        {"where": {"PTID": 61761}},
        unit="$/MWHr",
    ),
    "nyiso-load": Layout(
        '"Time Stamp","Time Zone","Name","PTID","Integrated Load"',
        lambda r: f'"{r.start:%m/%d/%Y %T}","{r.start:%Z}","CAPITL",61757,{r.value}',
        NEW_YORK,
    ),
    "ercot-day-ahead": in_zone(
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        lambda r: f"{r.start:%m/%d/%Y},{r.he:02}:00,HB_NORTH, {r.value},{'NY'[r.start.fold]}",
        CHICAGO,
    ),
    "ercot-real-time": in_zone(
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Price",
        lambda r: f"{r.start:%m/%d/%Y},{r.he},{r.start.minute // 15 + 1},{'NY'[r.start.fold]},{r.value}",
        CHICAGO,
        minutes=15,
    ),
    "ercot-load": in_zone(
        "Hour Ending,COAST", lambda r: f"{r.start:%m/%d/%Y} {r.he:02}:00{' DST' * r.start.fold},{r.value}", CHICAGO
    ),
    "spp": Layout(
        "Interval,GMTIntervalEnd,MTLF",
        lambda r: f"{r.end:%m/%d/%Y %T},{r.utc_end:%m/%d/%Y %T},{r.value}",
        CHICAGO,
    ),
    "aeso": in_zone(
        'Pool Price\n""\nDate (HE),Price ($)',
        lambda r: f'"{r.start:%m/%d/%Y} {r.he:02}{"*" * r.start.fold}","{r.value}"',
        "America/Edmonton",
        newest_first=True,
    ),
    "ieso": in_zone(
        "\\\\Hourly Demand Report,,\n\\\\Created at 2024-12-01 07:30:10,,\nDate,Hour,Ontario Demand",
        lambda r: f"{r.start:%F},{r.he},{r.value}",
        "UTC-5",
    ),
    "eia": Layout(
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,Demand (MW)",
        lambda r: f'PJM,{r.start:%m/%d/%Y},{r.period},{r.end:%m/%d/%Y %r},{r.utc_end:%m/%d/%Y %r},"{r.value:,}"',
        NEW_YORK,
    ),
    "rts-gmlc": in_zone(
        "Year,Month,Day,Period,1,2,3",
        lambda r: f"{r.start.year},{r.start.month},{r.start.day},{r.period},5,{r.value},7",
        "UTC",
        column="2",
        minutes=5,
    ),
    "jepx": in_zone(
        "受渡日,時刻コード,システムプライス(円/kWh)",
        lambda r: f"{r.start:%Y/%m/%d},{r.period},{r.value}",
        "Asia/Tokyo",
        {"encoding": "cp932"},
        encoding="cp932",
        minutes=30,
    ),
    "open-meteo": Layout(
        "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,7200,Europe/Berlin\n\ntime,wind_speed_10m (km/h)",
        lambda r: f"{r.start:%FT%H:%M},{r.value}",
        "UTC+2",
        unit="km/h",
        foot="\ntime,temperature_2m_max (°C)\n2024-06-02,9.5\n2024-06-03,8.5",
    ),
    "dwd": in_zone(
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor",
        lambda r: f"        433;{r.start:%Y%m%d%H};    3;  {r.value};eor",
        "UTC",
        column="TT_TU",
    ),
    "knmi": in_zone(
        "# SOURCE: KNMI\n# FH : Hourly mean wind speed (in 0.1 m/s)\n#\n# STN,YYYYMMDD,   HH,   FH\n#",
        lambda r: f"  260,{r.start:%Y%m%d},{r.he:5},{r.value}",
        "UTC",
        column="FH",
    ),
    "nasa-power": in_zone(
        "-BEGIN HEADER-\nLocation: Latitude  52.5   Longitude 13.4\n-END HEADER-\nYEAR,MO,DY,HR,WS50M",
        lambda r: f"{r.start:%Y,%m,%d,%H},{r.value}",
        "UTC",
    ),
    "renewables-ninja": Layout(
        "# Renewables.ninja Wind (Point API) - 52.5, 13.4 - Version: 1.3\n"
        "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n"
        '# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": 52.5, "lon": 13.4}}\n'
        "time,local_time,electricity",
        lambda r: f"{r.utc:%F %H:%M},{r.start:%F %H:%M},{r.value}",
        BERLIN,
        unit="kW",
    ),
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
    "opsd": Layout(
        "utc_timestamp,cet_cest_timestamp,DE_load_actual",
        lambda r: f"{r.utc:%FT%TZ},{r.start:%FT%T%z},{r.value}",
        BERLIN,
    ),
    "london-meters": in_zone(
        "LCLid,stdorToU,DateTime,KWH/hh (per half hour) ",
        lambda r: f"MAC000002,Std,{r.start:%F %T}.0000000, {r.value} ",
        "UTC",
        minutes=30,
        unit="KWH/hh",
    ),
    "tennet": in_zone(
        "Date,PTE,period_from,period_until,Consume",
        lambda r: f"{r.start:%m/%d/%Y},{r.period},{r.start:%H:%M},{r.naive_end:%H:%M},{r.value}",
        "Europe/Amsterdam",
        column="Consume",
        minutes=15,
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
    "epex-quarters": in_zone(
        "# 31/12/2024 12:00 : Prices - EPEX Spot Intraday Auction\nDelivery day,"
        + ",".join(f"Hour {hour} Q{n}" for hour in [1, 2, "3A", "3B", *range(4, 25)] for n in range(1, 5))
        + ",Minimum,Maximum",
        lambda day: (
            f"{day[0].start:%d/%m/%Y},"
            + ",".join(
                str(next((r.value for r in day if (r.he, r.start.fold, r.start.minute) == (*slot, minute)), ""))
                for slot in [(1, 0), (2, 0), (3, 0), (3, 1), *((hour, 0) for hour in range(4, 25))]
                for minute in range(0, 60, 15)
            )
            + ",1.5,99.5"
        ),
        BERLIN,
        column="value",
        minutes=15,
        by_day=True,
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
    "ercot-spring": in_zone(
        "Hour Ending,COAST",
        lambda r: (
            f"{r.start:%m/%d/%Y} {r.he + (f'{r.start:%m%d%H}' == '031001'):02}:00{' DST' * r.start.fold},{r.value}"
        ),
        CHICAGO,
    ),
    "isone-smd": in_zone(
        "Date,Hr_End,DA_Demand,RT_Demand",
        lambda r: f"{r.start:%d-%b-%y},{r.he:02}{'X' * r.start.fold},{r.value},1",
        NEW_YORK,
        column="DA_Demand",
    ),
    "rebap": Layout(
        "Datum;Zeitzone;von;bis;Datenkategorie;Einheit;reBAP unterdeckt;reBAP ueberdeckt",
        lambda r: f"{r.utc:%d.%m.%Y};UTC;{r.utc:%H:%M};{r.utc_end:%H:%M};reBAP;EUR/MWh;{r.comma};N.A.",
        BERLIN,
        column="reBAP unterdeckt",
        minutes=15,
        unit="EUR/MWh",
    ),
    "eia-wholesale": Layout(
        "Hourly day-ahead prices for PJM\nDollars per megawatthour\nSource: EIA\n"
        "UTC Timestamp (Interval Ending),Local Timestamp Eastern Time (Interval Beginning),Local Timestamp Eastern "
        "Time (Interval Ending),Local Date,Hour Number,PJM Total LMP",
        lambda r: f"{r.utc_end:%F %T},{r.start:%F %T},{r.end:%F %T},{r.start:%F},{r.period},{r.value}",
        NEW_YORK,
    ),
    "eia-api": in_zone(
        "period,respondent,type,value,value-units",
        lambda r: f"{r.utc_end:%FT%H},PJM,D,{r.value},megawatthours",
        "UTC",
        {"stamps": "end"},
        unit="megawatthours",
    ),
    "eia-browser": Layout(
        "Region Code,Timestamp (Hour Ending),Demand (MWh)",
        lambda r: (
            f"PJM,{r.end.month}/{r.end.day}/2024 {int(f'{r.end:%I}')} {f'{r.end:%p}'[0].lower()}.m. "
            f"{r.end:%Z},{r.value}"
        ),
        NEW_YORK,
    ),
    "pjm-forecast": Layout(
        "evaluated_at_utc,evaluated_at_ept,forecast_hour_beginning_utc,forecast_hour_beginning_ept,forecast_area,"
        "forecast_load_mw",
        lambda r: f"6/1/2024 9:45:00 AM,6/1/2024 5:45:00 AM,{r.utc:%m/%d/%Y %r},{r.start:%m/%d/%Y %r},RTO,{r.value}",
        NEW_YORK,
    ),
    "nasa-power-described": Layout(
        "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data \n"
        "Dates (month/day/year): 03/30/2024 through 11/04/2024 in UTC\nLocation: Latitude  52.5   Longitude 13.4 \n"
        "The value for missing source data that cannot be computed or is outside of the sources availability range: "
        "-999 \nParameter(s): \n"
        "WS50M     MERRA-2 Wind Speed at 50 Meters (m/s) \n"
        "ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance (Wh/m^2) \n-END HEADER-\n"
        "YEAR,MO,DY,HR,WS50M,ALLSKY_SFC_SW_DWN",
        lambda r: f"{r.start:%Y,%m,%d,%H},{r.value},-999",
        "UTC",
        column="WS50M",
        unit="m/s",
    ),
    "knmi-described": in_zone(
        "# SOURCE: KNMI\n# STN         LON(east)   LAT(north)  ALT(m)      NAME\n"
        "# 260         5.180       52.100      1.90        De Bilt\n# YYYYMMDD  : date (YYYY=year,MM=month,DD=day)\n"
        "# HH        : time (HH uur/hour, UT. 12 UT=13 MET, 14 MEZT. Hourly division 05 runs from 04.00 UT to 5.00 "
        "UT\n# FH        : Hourly mean wind speed (in 0.1 m/s)\n"
        "# Q         : Global radiation (in J/cm2) during the hourly division\n# STN,YYYYMMDD,   HH,   FH,    Q\n#",
        lambda r: f"  260,{r.start:%Y%m%d},{r.he:5},{r.value},     ",
        "UTC",
        column="FH",
        unit="0.1 m/s",
    ),
    "dwd-solar": in_zone(
        "STATIONS_ID;MESS_DATUM;QN_592;FG_LBERG;MESS_DATUM_WOZ;eor",
        lambda r: f"  183;{r.start:%Y%m%d%H:%M};  1;  {r.value};{r.end:%Y%m%d%H:%M};eor",
        "UTC",
        {"time": "MESS_DATUM"},
        column="FG_LBERG",
    ),
    "meteostat-bulk": in_zone(
        "", lambda r: f"{r.start:%F,%H},{r.value},3.5,80,,,250,14.8,,1013.2,,", "UTC", column="column 3"
    ),
    "jepx-by-its-column": in_zone(
        "受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh)",
        lambda r: f"{r.start:%Y/%m/%d},{r.period},17741050,{r.value}",
        "Asia/Tokyo",
        column="システムプライス(円/kWh)",
        minutes=30,
        encoding="cp932",
    ),
    "tepco": in_zone(
        "2024/12/1 5:40 UPDATE\n\nDATE,TIME,実績(万kW)",
        lambda r: f"{r.start:%Y/%m/%d},{r.start.hour}:00,{r.value}",
        "Asia/Tokyo",
        unit="万kW",
    ),
    "ree-demand": in_zone(
        "Demanda\n\nHora,Real,Prevista",
        lambda r: f"{r.start:%F %H:%M},{r.value},1".replace("10-27 02:", "10-27 2B:" if r.start.fold else "10-27 2A:"),
        "Europe/Madrid",
        column="Real",
        minutes=10,
    ),
    "gme-quarters": in_zone(
        "Data;Ora;Periodo;€/MWh",
        lambda r: f"{r.start:%d/%m/%Y};{(r.period + 3) // 4};{r.period};{r.comma}",
        "Europe/Rome",
        minutes=15,
    ),
    "nz-emi": in_zone(
        "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour",
        lambda r: f"{r.start:%F},{r.period},OTA2201,{r.value}",
        "UTC+12",
        minutes=30,
        unit="per MWh",
    ),
    "pte": in_zone("Date,PTE,Price", lambda r: f"{r.start:%F},{r.period},{r.value}", BERLIN, minutes=15),
    "elexon-old": in_zone(
        "HDR,SYSTEM BUY SELL DATA",
        lambda r: f"SSB,{r.start:%Y%m%d},{r.period},{r.value},1.5,F",
        LONDON,
        minutes=30,
        column="column 4",
        foot="FTR,144",
    ),
    "last-second": in_zone("Time,Load", lambda r: f"{r.start:%F %H}:59:59,{r.value}", BERLIN),
    "hours-named-time": in_zone("Dato;Time;kWh", lambda r: f"{r.start:%d.%m.%Y};{r.he};{r.comma}", BERLIN),
    "hours-with-h": in_zone("Date;Heure;kWh", lambda r: f"{r.start:%F;%H}h;{r.comma}", BERLIN),
    "offset-apart": Layout(
        "Time,Offset,Load", lambda r: f"{r.start:%F %T},{r.start.isoformat()[19:]},{r.value}", BERLIN
    ),
    "hhmm": in_zone("Date,Time,Load", lambda r: f"{r.start:%Y%m%d,%H%M},{r.value}", BERLIN, minutes=30),
    "hour-hhmm": in_zone("Date,Hour,Load", lambda r: f"{r.start:%F},{r.he * 100},{r.value}", "UTC"),
    "day-of-year": in_zone("Year,DOY,Hour,GHI", lambda r: f"{r.start:%Y,%j,%H},{r.value}", "UTC"),
    "smhi": Layout(
        "Stationsnamn;Stationsnummer;Mäthöjd\nLund;53430;2.0\n\nParameternamn;Beskrivning;Enhet\n"
        "Lufttemperatur;momentanvärde;celsius\n\nTidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd;Latitud\n"
        "1990-01-01 00:00:00;2024-12-01 00:00:00;5.0;55.1\n\nDatum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:",
        lambda r: f"{r.utc:%F;%T};{r.value};G" + ";;Kvalitetskontrollerade data" * (r.period < 3),
        BERLIN,
        column="Lufttemperatur",
    ),
    "fmi": in_zone(
        "Observation station,Year,Month,Day,Time [Local time],Wind speed [m/s]",
        lambda r: f"Kumpula,{r.start:%Y,%m,%d,%H:%M},{r.value}",
        "Europe/Helsinki",
    ),
    "fmi-old": Layout(
        "Year,m,d,Time,Time zone,Wind speed (m/s)", lambda r: f"{r.utc:%Y,%m,%d,%H:%M},UTC,{r.value}", BERLIN
    ),
    "fingrid": Layout(
        "Start time UTC,End time UTC,Start time UTC+02:00,End time UTC+02:00,Wind power",
        lambda r: (
            f"{r.utc:%F %T},{r.utc_end:%F %T},{r.utc + timedelta(hours=2):%F %T},"
            f"{r.utc_end + timedelta(hours=2):%F %T},{r.value}"
        ),
        BERLIN,
    ),
    "solcast": Layout(
        "ghi,period_end,period", lambda r: f"{r.value},{r.utc_end:%FT%T}.0000000Z,PT30M", BERLIN, minutes=30
    ),
    "cams": Layout(
        "# Title: CAMS\n# Time reference: Universal time (UT)\n# Observation period;TOA;GHI",
        lambda r: f"{r.utc:%FT%T}.0/{r.utc_end:%FT%T}.0;1.0;{r.value}",
        BERLIN,
        column="GHI",
    ),
    "ote": in_zone("Den;Hodina;Cena (EUR/MWh)", lambda r: f"{r.start:%d.%m.%Y};{r.period};{r.comma}", "Europe/Prague"),
    "pse-new": in_zone(
        "Doba handlowa;OREB [Jednostka czasu od-do];RCE [zł/MWh]",
        lambda r: f"{r.start:%F};{r.start:%H:%M} - {r.naive_end:%H:%M};{r.comma}".replace("- 00:00", "- 24:00"),
        "Europe/Warsaw",
        minutes=15,
    ),
    "epias": in_zone(
        "Tarih;Saat;PTF (TL/MWh);PTF (USD/MWh)",
        lambda r: f"{r.start:%d.%m.%Y;%H:%M};{r.comma};1,5",
        "Europe/Istanbul",
        column="PTF (TL/MWh)",
        unit="TL/MWh",
        encoding="cp1254",
    ),
    "iex": in_zone(
        "Date,Hour,Time Block,MCP (Rs/MWh) *",
        lambda r: (
            f"{f'{r.start:%d-%m-%Y}' * (r.period == 1)},{str(r.he) * (r.start.minute == 0)},"
            f"{r.start:%H:%M} - {r.naive_end:%H:%M},{r.value}"
        ),
        "Asia/Kolkata",
        minutes=15,
        unit="Rs/MWh",
    ),
    "ieso-hoep": in_zone(
        "\\\\Yearly HOEP,,,\nDate,Hour,HOEP,Hour 1 Predispatch,Hour 2 Predispatch",
        lambda r: f"{r.start:%F},{r.he},{r.value},3,4",
        "UTC-5",
        column="HOEP",
    ),
    "miso-row-by-column": in_zone(
        "MARKET_DAY,NODE,TYPE,VALUE," + ",".join(f"HE{h}" for h in range(1, 25)),
        lambda day: f"{day[0].start:%m/%d/%Y},HUB,Hub,LMP," + ",".join(str(r.value) for r in day),
        "UTC-5",
        by_day=True,
        column="LMP",
    ),
    "miso-row-by-where": in_zone(
        "MARKET_DAY,NODE,TYPE,VALUE," + ",".join(f"HE{h}" for h in range(1, 25)),
        lambda day: f"{day[0].start:%m/%d/%Y},HUB,Hub,LMP," + ",".join(str(r.value) for r in day),
        "UTC-5",
        {"where": {"value": "LMP"}},
        by_day=True,
    ),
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
