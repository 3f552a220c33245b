# A fast-charging hub that pays a utility's rate, and holds down its peaks with a battery. The rate is made up, and has
# the form of a Californian one. To bill a real rate, download it from the URDB and put `file: rate.json` in the place
# of `urdb`. The arrivals are generated, and the weather is a typical year (TMY3).
format: 1
name: charging-hub
description: A charging hub with PV and a battery, on a time-of-use tariff with demand charges
start: '2025-05-28'
timezone: America/New_York
days: 7
step: 15min
seed: 1
currency: USD
forecast: {model: ar1, nrmse: 0.1}
controller: hedged
market: {billing: meter, connection_kw: 1200}
contracts:
  utility:
    type: tariff
    holidays: US
    urdb:
      name: A made-up time-of-use rate
      fixedchargefirstmeter: 20
      fixedchargeunits: $/day
      flatdemandstructure: [[{rate: 18}]]
      energyratestructure:
        - [{rate: 0.12, sell: 0.04}]  # 0: off-peak
        - [{rate: 0.16, sell: 0.04}]  # 1: winter peak
        - [{rate: 0.22, sell: 0.06}]  # 2: summer peak
      energyweekdayschedule: &weekdays  # a row for each month, and the period of each hour
        - &winter [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 0, 0, 0]
        - *winter
        - *winter
        - *winter
        - *winter
        - &summer [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 0, 0, 0]
        - *summer
        - *summer
        - *summer
        - *winter
        - *winter
        - *winter
      energyweekendschedule: &weekends
        - &off_peak [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
        - *off_peak
        - *off_peak
        - *off_peak
        - *off_peak
        - *off_peak
        - *off_peak
        - *off_peak
        - *off_peak
        - *off_peak
        - *off_peak
        - *off_peak
      demandratestructure: [[{rate: 0}], [{rate: 3}], [{rate: 15}]]
      demandweekdayschedule: *weekdays
      demandweekendschedule: *weekends
sites:
  hub:
    devices:
      chargers:
        type: electric_vehicles
        chargers: 6
        charger_kw: 150
        need_kwh: 40
        arrivals_per_h:
          holidays: US
          schedule:
            - {days: weekend, hours: '10:00-19:00', value: 6}
            - {days: weekdays, hours: ['07:00-09:00', '16:00-19:00'], value: 8}
            - {hours: '06:00-22:00', value: 3}
            - {value: 0.5}
      shop:
        type: load
        demand_kw:
          schedule:
            - {hours: '06:00-22:00', value: 45}
            - {value: 15}
      canopy: {type: pv, weather: greensboro, rated_kw: 200}
      battery: {type: battery, capacity_kwh: 1000, charge_kw: 500, discharge_kw: 500, wear_per_kwh: 0.01}
