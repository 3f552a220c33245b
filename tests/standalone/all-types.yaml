# Generated data. Every built-in type, with the keys that give it further columns.
format: 1
name: all-types
start: 2024-10-26
timezone: Europe/Berlin
days: 2
step: 1h
seed: 4
forecast: {nrmse: 0.2}
market:
  price_per_mwh: {values: [70, 60, 110, 20, 30, 150, 310, 90], step: 3h}
  sell_factor: 0.8
  connection_kw: 520
  gate_closure: "12:00"
contracts:
  levies: {type: fee, import_per_mwh: 25}
sites:
  north:
    import_kw: 450
    devices:
      roof: {type: pv, weather: greensboro, rated_kw: 300, inject_kvar: 20}
      mill: {type: wind, speed_m_per_s: {values: [4, 9, 12, 6], step: 6h}, rated_kw: 100}
      diesel: {type: generator, max_kw: 100, min_kw: 20, cost_per_kwh: 0.2, emissions_kg_per_kwh: 0.7}
      bank: {type: reactive_compensator, inject_kvar: 50}
      battery: {type: battery, capacity_kwh: 200, charge_kw: 80, discharge_kw: 80, self_discharge_per_h: 0.001}
      shop: {type: load, demand_kw: {values: [40, 90], step: 12h}, firm_share: 0.8, price_per_kwh: 0.2, power_factor: 0.9}
      wash: {type: shiftable_load, demand_kw: 20, late_cost_per_kwh: 0.5}
      cars: {type: electric_vehicles, chargers: 3, charger_kw: 22, arrivals_per_h: 0.6, need_kwh: 20, stay_hours: 5,
             flexible: true, discharge_kw: 10, capacity_kwh: 80}
      taxis: {type: electric_vehicles, chargers: 1, charger_kw: 50, arrivals_per_h: 0.5, need_kwh: 20}
      vans: {type: parked_vehicles, count: 2, capacity_kwh: 60, charge_kw: 11, discharge_kw: 11, arrival: "18:00",
             departure: "06:00", arrival_soc: 0.3, departure_soc: 0.9, initial_soc: 0.7}
      buses: {type: hydrogen_vehicles, dispensers: 1, dispenser_kg_per_h: 30, arrivals_per_h: 0.3, need_kg: 8}
      stack: {type: electrolyser, max_kw: 150, min_kw: 20, standby_kw: 2, kg_per_kwh: 0.019, count: 2, min_up_hours: 2,
              ageing: {preset: pem, replacement_cost_per_kw: 300}}
      pump: {type: compressor, kwh_per_kg: 2}
      tank: {type: hydrogen_tank, max_kg: 60, initial_kg: 30, volume_m3: 4, leak_per_h: 0.001}
      pipe: {type: pipeline, to: south, max_kg_per_h: 5}
      buyer: {type: hydrogen_sale, price_per_kg: 4, max_kg_per_h: 2}
  south:
    devices:
      plant: {type: hydrogen_load, demand_kg_per_h: 1}
      truck: {type: hydrogen_purchase, price_per_kg: 12, max_kg_per_h: 5}
      cell: {type: fuel_cell, max_kw: 30, min_kw: 5, kwh_per_kg: 17, ramp_down_kw_per_h: 10}
      chp: {type: fuel_cell_chp, max_kw: 20, min_kw: 0, kwh_per_kg: 16, heat_per_kwh: 1}
      rooms: {type: heat_load, demand_kw: {values: [60, 30], step: 12h}}
      coil: {type: electric_boiler, max_kw: 20}
      air: {type: heat_pump, max_kw: 10, supply_c: 45, temperature_c: {values: [2, 11], step: 12h}}
      gas: {type: fuel_boiler, max_kw: 60, fuel_price_per_kwh: 0.08, fuel_emissions_kg_per_kwh: 0.2}
      vent: {type: heat_vent, max_kw: 20}
      water: {type: heat_store, max_kwh: 100, initial_kwh: 50}
