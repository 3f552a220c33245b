# Wang et al., Energy Reports 8, doi:10.1016/j.egyr.2022.08.128. Limits, costs and hydrogen prices are its Table 1,
# with hydrogen converted at 33.33 kWh/kg. The weather (TMY3), the wind and PV ratings, the retail price of
# electricity and the generated prices and demand are assumed. Profit is the negative of `total_cost`.
format: 1
name: regional-market
description: Wang et al.'s regional retailer of electricity and hydrogen, with quadratic costs and a shiftable load
start: '2023-06-05'
timezone: America/Anchorage
days: 1
step: 1h
currency: EUR
controller: day_ahead
market:
  price_per_mwh:
    values: [70, 65, 60, 60, 65, 75, 100, 130, 160, 200, 210, 200, 160, 140, 130, 140, 170, 210, 260, 270, 240, 170, 110, 80]
    step: 1h
  connection_kw: 1200
sites:
  region:
    run_together: true
    devices:
      turbine: {type: wind, weather: sand-point, rated_kw: 1000, cost_per_kw2_h: 1.7e-5, cost_per_kwh: 0.022, fixed_cost_per_h: 32.7}
      pv: {type: pv, weather: sand-point, rated_kw: 800, cost_per_kw2_h: 1.5e-5, cost_per_kwh: 0.031, fixed_cost_per_h: 38.1}
      sensitive:
        type: load
        demand_kw: &demand {values: [350, 320, 350, 450, 550, 600, 580, 560, 600, 680, 620, 450], step: 2h}
        price_per_kwh: &retail 0.25
      insensitive:
        type: shiftable_load
        demand_kw: {<<: *demand, scale: 0.5}
        price_per_kwh: *retail
        down_share: 1
        up_share: 0.2
      cars: {type: load, demand_kw: 250, firm_share: 0.12, price_per_kwh: *retail}
      battery:
        type: battery
        capacity_kwh: 400
        charge_kw: 150
        discharge_kw: 150
        charge_efficiency: 1
        discharge_efficiency: 1
        min_soc: 0.45
        max_soc: 0.9
        initial_soc: 0.65
      industry:
        type: hydrogen_load
        demand_kg_per_h: {values: [5, 5, 7, 9, 9, 9, 8, 6], step: 3h}
        price_per_kg: 5
      trucks: {type: hydrogen_load, demand_kg_per_h: 6, firm_share: 0.25, price_per_kg: 5, credit_per_kg: 2.833}
      supply: {type: hydrogen_purchase, price_per_kg: 4, max_kg_per_h: 12}
      stack: {type: electrolyser, max_kw: 300, kg_per_kwh: 0.0222}
      cell: {type: fuel_cell, max_kw: 147, kwh_per_kg: 16.33, credit_per_kwh: 0.085}
      tank: {type: hydrogen_tank, max_kg: 28.5, min_kg: 15, initial_kg: 22.5, leak_per_h: 0.04}
