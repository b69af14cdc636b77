# A Home Assistant package that hands a battery back when its hub falls silent.
# In the site file it is `watchdog: microgrid_battery`. See docs/home-assistant.md.
#
# Change the two places marked CHANGE. For another unit, copy the timer and the automation under
# another name: the timer's name and the automation's entity id must stay the same.

timer:
  # The hub's heartbeat starts it again and again, for `revert_after`.
  microgrid_battery:
    duration: 10 # seconds between attempts to hand back

automation:
  - id: microgrid_battery
    alias: Microgrid battery
    mode: restart
    trigger:
      - platform: event
        event_type: timer.finished
        event_data:
          entity_id: timer.microgrid_battery
      # A restart loses the timer, and the hub may have died meanwhile.
      - platform: homeassistant
        event: start
    condition:
      - not:
          # CHANGE: how to see that the inverter is left to itself.
          - condition: state
            entity_id: select.inverter_mode
            state: Self-consumption
    action:
      # The inverter may be out of reach just now, so look again until the condition is met.
      - service: timer.start
        target:
          entity_id: timer.microgrid_battery
      # CHANGE: what leaves it to itself.
      - service: select.select_option
        target:
          entity_id: select.inverter_mode
        data:
          option: Self-consumption
