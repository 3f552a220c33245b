"""Markets and grid operators outside Europe."""

from .layout import CHICAGO, NEW_YORK, Layout, in_zone

LAYOUTS = {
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
    "nz-emi": in_zone(
        "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour",
        lambda r: f"{r.start:%F},{r.period},OTA2201,{r.value}",
        "UTC+12",
        minutes=30,
        unit="per MWh",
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
}
