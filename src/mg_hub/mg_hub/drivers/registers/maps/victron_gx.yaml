# A Victron GX device with a MultiPlus or Quattro system. docs/register-maps.md says what to switch on.
# From Victron's Modbus TCP register list. It has not been tried on real hardware.
# The site file's unit_id is that of the VE.Bus system. Unit id 100 is the GX's view of the whole.
format: 1

registers:
  ac_in_l1: {address: 12, type: int16, scale: 10}
  ac_in_l2: {address: 13, type: int16, scale: 10}
  ac_in_l3: {address: 14, type: int16, scale: 10}
  ac_out_l1: {address: 23, type: int16, scale: 10}
  ac_out_l2: {address: 24, type: int16, scale: 10}
  ac_out_l3: {address: 25, type: int16, scale: 10}
  phases: {address: 28, type: uint16}
  active_input: {address: 29, type: uint16}
  state: {address: 31, type: uint16}
  # Victron counts these into the AC input.
  setpoint_l1: {address: 37, type: int16, scale: -1}
  setpoint_l2: {address: 40, type: int16, scale: -1}
  setpoint_l3: {address: 41, type: int16, scale: -1}
  disable_charge: {address: 38, type: uint16}
  disable_feed_in: {address: 39, type: uint16}

  pv_on_output_l1: {unit_id: 100, address: 808, type: uint16}
  pv_on_output_l2: {unit_id: 100, address: 809, type: uint16}
  pv_on_output_l3: {unit_id: 100, address: 810, type: uint16}
  pv_on_grid_l1: {unit_id: 100, address: 811, type: uint16}
  pv_on_grid_l2: {unit_id: 100, address: 812, type: uint16}
  pv_on_grid_l3: {unit_id: 100, address: 813, type: uint16}
  consumption_l1: {unit_id: 100, address: 817, type: uint16}
  consumption_l2: {unit_id: 100, address: 818, type: uint16}
  consumption_l3: {unit_id: 100, address: 819, type: uint16}
  grid_l1: {unit_id: 100, address: 820, type: int16}
  grid_l2: {unit_id: 100, address: 821, type: int16}
  grid_l3: {unit_id: 100, address: 822, type: int16}
  input_source: {unit_id: 100, address: 826, type: int16}
  soc: {unit_id: 100, address: 843, type: uint16}
  pv_on_dc: {unit_id: 100, address: 850, type: uint16}
  ess_mode: {unit_id: 100, address: 2902, type: uint16}

battery:
  # What the inverters add to the AC side, less the solar chargers' power, which counts as PV.
  power: [ac_out_l1, ac_out_l2, ac_out_l3, -ac_in_l1, -ac_in_l2, -ac_in_l3, -pv_on_dc]
  soc: soc
  connected: {of: state, none_of: [0, 2]} # off, fault
  off_grid: {of: active_input, one_of: 240}
  command:
    requires: {of: ess_mode, one_of: 3, hint: set the ESS mode to External control}
    watchdog: 60s
    # The set-points hold the AC input, so they must move with the loads on the AC output.
    every_poll: true
    settles_in: 1s
    write:
      - &phase
        to: setpoint_l1
        value: power
        plus: pv_on_dc
        shared_by: phases
        offset: -ac_out_l1
        renew: true
        tolerance: 6 # units in parallel each get a whole number of watts
        release: 0
      - {<<: *phase, to: setpoint_l2, offset: -ac_out_l2, when: {of: phases, above: 1}}
      - {<<: *phase, to: setpoint_l3, offset: -ac_out_l3, when: {of: phases, above: 2}}
      - {to: disable_charge, value: 0, release: 1}
      - {to: disable_feed_in, value: 0, release: 1}

pv:
  power:
    - pv_on_output_l1
    - pv_on_output_l2
    - pv_on_output_l3
    - pv_on_grid_l1
    - pv_on_grid_l2
    - pv_on_grid_l3
    - pv_on_dc

grid:
  power: [grid_l1, grid_l2, grid_l3]
  connected: {of: input_source, none_of: [2, 240]} # generator, not connected

load:
  power: [consumption_l1, consumption_l2, consumption_l3]
