"""What a unit's entities say of it, and whether that is still true."""

import math

from mg_common.device import Device
from mg_common.durations import format_duration
from mg_common.entities import Entities
from mg_common.site import WATTS
from mg_hub.drivers.driver import DeviceError, Role, Sample
from mg_hub.drivers.homeassistant.states import WATT_HOURS, States

RESTING_WATTS = 25.0
"""An idle inverter may show its own small draw in place of 0."""


def entities_read(entities: Entities) -> list[str | None]:
    single = [entities.soc, entities.capacity, entities.connected, entities.off_grid]
    return [*entities.power, *entities.minus, *entities.alive, *single, entities.switch]


def sample_of(states: States, device: Device, role: Role) -> Sample:
    entities = device.entities
    if entities.switch:
        return Sample(math.nan, connected=states[entities.switch].is_on() != device.invert)
    watts = sum(states[entity].value(WATTS) for entity in entities.power)
    watts -= sum(states[entity].value(WATTS) for entity in entities.minus)
    sample = Sample(
        watts=-watts if device.invert else watts,
        connected=states[entities.connected].is_on() if entities.connected else True,
        soc=_soc(states, entities),
        off_grid=states[entities.off_grid].is_on() if entities.off_grid else None,
    )
    # A meter has nothing to report while the utility is gone.
    _check_fresh(states, device, may_rest=role != "grid" or not sample.connected)
    return sample


def capacity_of(states: States, entities: Entities) -> float | None:
    if entities.capacity is None:
        return None
    if (watt_hours := states[entities.capacity].value(WATT_HOURS)) <= 0:
        raise DeviceError(f"the entity {entities.capacity} gives a capacity of {watt_hours:g} Wh")
    return watt_hours


def _soc(states: States, entities: Entities) -> float | None:
    if entities.soc is None:
        return None
    state, factors = states[entities.soc], {"%": 0.01}
    if capacity := capacity_of(states, entities):
        factors |= {unit: factor / capacity for unit, factor in WATT_HOURS.items()}
    elif state.unit in WATT_HOURS:
        raise DeviceError(f"the entity {state.id} is in {state.unit}: name entities.capacity too")
    return state.value(factors)


def _check_fresh(states: States, device: Device, *, may_rest: bool) -> None:
    """A value that repeats looks like one that has frozen, so age alone cannot tell them apart.

    Power that flows must be new, or the same device must have other news. No power is believed at
    any age, unless `alive` names something that should have changed meanwhile.
    """
    entities, limit = device.entities, device.stale_after.total_seconds()
    for entity in entities.alive:
        states[entity].known()
    if any(states[entity].age <= limit for entity in [*entities.alive, entities.soc] if entity):
        return
    powers = [states[entity] for entity in [*entities.power, *entities.minus]]
    old = [state for state in powers if state.age > limit]
    frozen = [state for state in old if abs(state.value(WATTS)) > RESTING_WATTS]
    if len(old) == len(powers) and (entities.alive or not may_rest):
        frozen = old
    if frozen:
        advice = "" if entities.alive else "; if it is only steady, name entities.alive"
        raise DeviceError(
            f"the entity {frozen[0].id} is stale: "
            f"no news for over {format_duration(device.stale_after)}{advice}"
        )
