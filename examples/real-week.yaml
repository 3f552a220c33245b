# A week on published data. The five files are not shipped; docs/data.md says where they come from.
format: 1
name: real-week
start: 2024-05-06
timezone: Europe/Berlin
days: 7
step: 15min
market:
  price_per_mwh: {file: smard_grosshandelspreise_2024_hourly.csv, column: Deutschland/Luxemburg, timezone: Europe/Berlin}
  period: 1h
  connection_kw: 3000
sites:
  farm:
    devices:
      wind:
        type: wind
        available_kw:
          file: rts_gmlc_REAL_TIME_wind_2020-07.csv
          column: 309_WIND_1
          unit: MW
          timezone: UTC # the files state none; any zone without summer time lays midnight on midnight
          from_date: 2020-07-01
          rated: 148.3
          scale_to: 2000
          forecast: {file: rts_gmlc_DAY_AHEAD_wind_2020-07.csv, column: 309_WIND_1}
      sun:
        type: pv
        available_kw:
          file: rts_gmlc_REAL_TIME_pv_2020-07.csv
          unit: MW
          timezone: UTC
          from_date: 2020-07-01
          scale_to: 1000
          forecast: {file: rts_gmlc_DAY_AHEAD_pv_2020-07.csv}
      battery: {type: battery, capacity_kwh: 1000, charge_kw: 500, discharge_kw: 500, initial_soc: 0.5}
      stack: {type: electrolyser, max_kw: 1000, min_kw: 100, kg_per_kwh: 0.02}
      tank: {type: hydrogen_tank, max_kg: 400, initial_kg: 200}
      customer: {type: hydrogen_load, demand_kg_per_h: 8}
controller: mpc
