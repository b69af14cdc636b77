# A site for a lab to copy: three hubs, with a SunSpec device behind every unit.
#
#   microgrid simulate lab    runs it without devices
#   microgrid plant lab       serves its devices on this machine, to rehearse against
#
# For the real thing, give each `device` the host, port and unit id of your own hardware.
extends: three_microgrids.yaml # the ratings, weights and profiles
name: Lab
power_unit: kW
policy: robust

grid:
  # It reports the exchange, and whether the utility is there.
  meter:
    hub: hub1
    device: {host: 127.0.0.1, port: 15021, unit_id: 4}

# Each hub's devices share a port, as they would behind a Modbus gateway. A load's device is its
# meter. Add `invert: true` to a device that counts power the other way round.
units:
  pv1:
    device: {host: 127.0.0.1, port: 15021, unit_id: 1}
  battery1:
    device: {host: 127.0.0.1, port: 15021, unit_id: 2}
  load1:
    device: {host: 127.0.0.1, port: 15021, unit_id: 3}

  pv2:
    device: {host: 127.0.0.1, port: 15022, unit_id: 1}
  battery2:
    device: {host: 127.0.0.1, port: 15022, unit_id: 2}
  load2:
    device: {host: 127.0.0.1, port: 15022, unit_id: 3}

  pv3:
    device: {host: 127.0.0.1, port: 15023, unit_id: 1}
  battery3:
    device: {host: 127.0.0.1, port: 15023, unit_id: 2}
  load3:
    priority: 1 # so it may be shed, by the relay below
    device: {host: 127.0.0.1, port: 15023, unit_id: 3}
    switch: {driver: relay, host: 127.0.0.1, port: 15023, unit_id: 4, coil: 0}

# Only `run`, `simulate` and `plant` read this part.
simulation:
  start: 2016-09-02 10:00 # with the sun up
  duration: 24 h
  forecast: yesterday
