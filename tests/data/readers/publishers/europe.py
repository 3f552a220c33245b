"""Europe's power exchanges and grid operators."""

from datetime import timedelta

from .layout import BERLIN, LONDON, Layout, in_zone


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
    "opsd": Layout(
        "utc_timestamp,cet_cest_timestamp,DE_load_actual",
        lambda r: f"{r.utc:%FT%TZ},{r.start:%FT%T%z},{r.value}",
        BERLIN,
    ),
    "tennet": in_zone(
        "Date,PTE,period_from,period_until,Consume",
        lambda r: f"{r.start:%m/%d/%Y},{r.period},{r.start:%H:%M},{r.naive_end:%H:%M},{r.value}",
        "Europe/Amsterdam",
        column="Consume",
        minutes=15,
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
    "rebap": Layout(
        "Datum;Zeitzone;von;bis;Datenkategorie;Einheit;reBAP unterdeckt;reBAP ueberdeckt",
        lambda r: f"{r.utc:%d.%m.%Y};UTC;{r.utc:%H:%M};{r.utc_end:%H:%M};reBAP;EUR/MWh;{r.comma};N.A.",
        BERLIN,
        column="reBAP unterdeckt",
        minutes=15,
        unit="EUR/MWh",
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
    "elexon-old": in_zone(
        "HDR,SYSTEM BUY SELL DATA",
        lambda r: f"SSB,{r.start:%Y%m%d},{r.period},{r.value},1.5,F",
        LONDON,
        minutes=30,
        column="column 4",
        foot="FTR,144",
    ),
    "fingrid": Layout(
        "Start time UTC,End time UTC,Start time UTC+02:00,End time UTC+02:00,Wind power",
        lambda r: (
            f"{r.utc:%F %T},{r.utc_end:%F %T},{r.utc + timedelta(hours=2):%F %T},"
            f"{r.utc_end + timedelta(hours=2):%F %T},{r.value}"
        ),
        BERLIN,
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
}
