# A live site. With scenario.yaml it uses every key of release 0.1.0 but `sheet`.
format: 1
name: Hof Müller
power_unit: kW
timezone: Europe/Berlin
step: 3s
horizon: 30s
policy: robust
compensation: true
sensor_recovery: 12h

grid:
  mode: variable
  power: 0.5
  quadratic_cost: 0.001
  linear_cost: 0.01
  import_max: 6
  export_max: 4
  import_price: {"22:00": 0.18, "06:00": 0.32}
  export_price: {file: days.csv, column: spot, scale: 0.001, timezone: Europe/Berlin}
  currency: €
  meter:
    hub: house hub
    noise: 0.05
    device: &acme
      {driver: acme, host: 127.0.0.1, port: 1502, unit_id: 1, options: {folder: devices}}

units:
  roof: {kind: pv, hub: shed, power_max: 4, reward: 0.01, device: {<<: *acme, unit_id: 2}}
  store:
    kind: battery
    hub: shed
    power_max: 3
    capacity: 10
    soc_min: 10%
    soc_max: 95%
    reserve: 20%
    soc_band: [2, 9]
    soc_prior: [4, 6]
    charge_efficiency: 96%
    discharge_efficiency: 0.94
    power_cost: 0.002
    band_cost: 0.003
    share: 2
    disturbance: 0.05
    noise: 1%
    device: {<<: *acme, unit_id: 3, invert: true, timeout: 5s, revert_after: 20s}
  house: {kind: load, hub: house hub, device: {<<: *acme, unit_id: 4}}
  pump:
    kind: load
    hub: house hub
    priority: 1
    device: {<<: *acme, unit_id: 5}
    switch: {<<: *acme, unit_id: 6, coil: 3}

outside_forecast:
  stale_after: 30d
  profiles:
    roof: {file: days.csv, column: sun_forecast, unit: W}
