# A hydrogen station for train_agent.py. docs/gymnasium.md says what year-2024.csv must hold.
format: 1
name: station-2024
start: 2024-05-22
timezone: UTC
days: 3
step: 1h
market:
  billing: meter
  price_per_mwh: {file: year-2024.csv, column: price}
  sell_factor: 0.9
  connection_kw: 2500
  unserved_per_kg: 30
sites:
  site:
    devices:
      pv:
        type: pv
        rated_kw: 600
        available_kw:
          file: year-2024.csv
          column: pv
          unit: kW
          scale: 500
          forecast: {file: year-2024.csv, column: pv_forecast, unit: kW, scale: 500}
      customers: {type: hydrogen_load, demand_kg_per_h: 16}
      stack: {type: electrolyser, max_kw: 2000, kg_per_kwh: 0.019}
      tank: {type: hydrogen_tank, max_kg: 600, initial_kg: 300, end_shortfall_per_kg: 8}
