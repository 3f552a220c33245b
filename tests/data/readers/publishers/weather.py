"""Weather services."""

from .layout import BERLIN, Layout, in_zone

LAYOUTS = {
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
    "solcast": Layout(
        "ghi,period_end,period", lambda r: f"{r.value},{r.utc_end:%FT%T}.0000000Z,PT30M", BERLIN, minutes=30
    ),
    "cams": Layout(
        "# Title: CAMS\n# Time reference: Universal time (UT)\n# Observation period;TOA;GHI",
        lambda r: f"{r.utc:%FT%T}.0/{r.utc_end:%FT%T}.0;1.0;{r.value}",
        BERLIN,
        column="GHI",
    ),
}
