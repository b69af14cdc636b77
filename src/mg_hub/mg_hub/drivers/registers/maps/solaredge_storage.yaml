# A SolarEdge inverter with a DC battery. docs/register-maps.md says what to switch on.
# From SolarEdge's technical notes on SunSpec and on power control. It has not been tried on real hardware.
format: 1
word_order: low_first

registers:
  inverter_model: {address: 40069, type: uint16}
  ac_power: {address: 40083, type: int16, scale_factor: ac_power_sf, missing: 0x8000}
  ac_power_sf: {address: 40084, type: int16, missing: 0x8000}
  inverter_status: {address: 40107, type: uint16, missing: 0xFFFF}

  # The first meter. It counts export as positive.
  meter_option: {address: 40155, type: uint16}
  meter_model: {address: 40188, type: uint16}
  meter_voltage: {address: 40196, type: int16, scale_factor: meter_voltage_sf, missing: 0x8000}
  meter_voltage_sf: {address: 40203, type: int16, missing: 0x8000}
  export_power: {address: 40206, type: int16, scale_factor: export_power_sf, missing: 0x8000}
  export_power_sf: {address: 40210, type: int16, missing: 0x8000}

  control_mode: {address: 0xE004, type: uint16}
  default_mode: {address: 0xE00A, type: uint16, missing: 0xFFFF}
  command_timeout: {address: 0xE00B, type: uint32, missing: 0xFFFFFFFF}
  command_mode: {address: 0xE00D, type: uint16, missing: 0xFFFF}
  charge_limit: {address: 0xE00E, type: float32}
  discharge_limit: {address: 0xE010, type: float32}

  # The first battery, on its DC side.
  rated_energy: {address: 0xE142, type: float32}
  max_charge: {address: 0xE144, type: float32, missing: 0}
  max_discharge: {address: 0xE146, type: float32, missing: 0}
  charge_power: {address: 0xE174, type: float32}
  state_of_energy: {address: 0xE184, type: float32}
  battery_status: {address: 0xE186, type: uint32, missing: 0xFFFFFFFF}

  advanced_power_control: {address: 0xF142, type: int32}
  dynamic_control: {address: 0xF300, type: uint16}
  max_active_power: {address: 0xF304, type: float32}
  active_power_limit: {address: 0xF30C, type: float32}
  limit_timeout: {address: 0xF310, type: uint32}
  fallback_limit: {address: 0xF312, type: float32}
  ramp_up: {address: 0xF318, type: float32}
  ramp_down: {address: 0xF31A, type: float32}
  dynamic_limit: {address: 0xF322, type: float32}

battery:
  checks: &is_inverter {of: inverter_model, one_of: [101, 102, 103], hint: this is no SolarEdge inverter}
  power: -charge_power
  soc: state_of_energy
  rating: max_discharge
  capacity: rated_energy
  connected:
    - &inverter_runs {of: inverter_status, none_of: [1, 7, 8]} # off, fault, maintenance
    - {of: battery_status, none_of: [0, 2, 5]} # off, starting, fault
  command:
    # Newer firmware has a mode 5, time of use with remote control.
    requires: {of: control_mode, one_of: [4, 5], hint: set the storage control mode to Remote Control}
    watchdog: revert_after
    settles_in: 3s
    write:
      - &timeout {to: command_timeout, value: revert_after, renew: true}
      - &charge {to: charge_limit, value: charge, at_most: max_charge, tolerance: 1, release: max_charge}
      - &discharge
        {to: discharge_limit, value: discharge, at_most: max_discharge, tolerance: 1, release: max_discharge}
      # 3 charges from PV and AC, and 4 discharges, each up to its limit.
      - {to: command_mode, value: 3, discharging: 4, renew: true, release: default_mode}
    window:
      - *timeout
      - *charge
      - *discharge
      - {to: command_mode, value: 7, renew: true, release: default_mode} # self-consumption

pv:
  checks: *is_inverter
  # The AC power includes the battery's. So the two units add up to it, and the losses fall here.
  power: [ac_power, charge_power]
  hybrid: true
  rating: max_active_power
  connected: *inverter_runs
  command:
    requires:
      - {of: advanced_power_control, one_of: 1, hint: have the installer enable advanced power control}
      - {of: fallback_limit, one_of: 100, hint: it would stay limited without its hub; set 100 %}
    watchdog: revert_after
    settles_in: 3s
    write:
      - {to: limit_timeout, value: revert_after, setting: true}
      # -1 switches the ramps off. By default they allow only 5 % a minute.
      - {to: ramp_up, value: -1, setting: true}
      - {to: ramp_down, value: -1, setting: true}
      - {to: dynamic_control, value: 1, setting: true}
      - to: dynamic_limit
        value: limit
        percent_of: active_power_limit
        renew: true
        tolerance: 0.01
        release: 100

grid:
  checks: &is_grid_meter
    - {of: meter_model, one_of: [201, 202, 203, 204], hint: the first meter is not where this map has it}
    # The first two letters of its function.
    - {of: meter_option, one_of: 0x4578, hint: the first meter's function is not Export+Import}
  power: -export_power
  connected: {of: meter_voltage, above: 50}

load:
  checks: *is_grid_meter
  power: [ac_power, -export_power]
