# Wang et al., Energies 15, doi:10.3390/en15082861. Tariffs, limits, deviation caps and errors are the paper's.
# The weather (TMY3), the wind and PV ratings, the generated demand and all that is marked are assumed.
format: 1
name: wind-pv-hydrogen
description: Wang et al.'s wind, PV, battery and hydrogen microgrid, which tracks its plan every five minutes
start: '2023-04-18'
timezone: America/New_York
days: 1
step: 5min
seed: 1
currency: CNY
forecast:
  model: proportional
  relative_to: value
  nrmse: 0.15
  equal_days: true
  correlation: 0  # the paper states none
  exact_hours: 1
  by_type: {wind: {nrmse: 0.25}, pv: {nrmse: 0.2}}
controller:
  name: tracking
  tracking:
    caps_kw: {grid: 200, electrolyser: 100, compressor: 10, battery: 200}
market:
  price_per_mwh:
    values: [337.6, 337.6, 337.6, 337.6, 337.6, 337.6, 337.6, 598, 598, 598, 598, 865.4,
             865.4, 865.4, 598, 598, 598, 598, 865.4, 865.4, 865.4, 865.4, 337.6, 337.6]
    step: 1h
  sell_price_per_mwh: 400
  shortfall_factor: 1  # the paper does not fine deviations
  surplus_factor: 1
  connection_kw: 6000
  unserved_per_kg: 100  # assumed
sites:
  plant:
    devices:
      turbine: {type: wind, weather: greensboro, rated_kw: 2000, curve_exponent: 1, cost_per_kwh: 0.0045}
      pv: {type: pv, weather: greensboro, rated_kw: 2000, temperature_coefficient: -0.005, cost_per_kwh: 0.005}
      town:
        type: load
        demand_kw: {values: [900, 800, 900, 1300, 1700, 1900, 1800, 1700, 1800, 2000, 1700, 1200], step: 2h}
      pumps:
        type: hydrogen_load
        demand_kg_per_h: {values: [10, 10, 15, 35, 55, 50, 45, 50, 60, 50, 30, 15], step: 2h}
      battery:
        type: battery
        capacity_kwh: 6000
        min_soc: 0.1
        max_soc: 0.95
        initial_soc: 0.1
        charge_kw: 2100
        discharge_kw: 2400
        wear_per_kwh: 0.05  # assumed
      stack: {type: electrolyser, max_kw: 5000, kg_per_kwh: 0.0192, wear_per_kwh: 0.02}  # the wear is assumed
      compressor: {type: compressor, kwh_per_kg: 2.25, max_kw: 500}
      tank: {type: hydrogen_tank, max_kg: 1000, initial_kg: 200}  # the initial level is assumed
