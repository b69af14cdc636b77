"""The values that a unit's entities must have for a command. Nothing here talks to anything.

An entity that is unavailable is left out, since the range that it shows may not be its own.
"""

import math
from typing import Literal

from mg_common.device import Device
from mg_common.entities import NUMBERS, SELECTS, domain_of
from mg_common.errors import choices
from mg_common.numerals import plain_number
from mg_common.site import WATTS
from mg_hub.drivers.driver import DeviceError, PowerWindow, Role
from mg_hub.drivers.homeassistant.states import State, States, as_number, quoted

Settings = dict[str, float | str]
"""For each entity, in the order of writing: a number in its own unit, an option, `on` or `off`."""
Way = Literal["charge", "discharge", "rest"]

_ON_OR_OFF = {"on": "on", "true": "on", "off": "off", "false": "off"}


def entities_set(device: Device) -> list[str]:
    """The one that decides who is in control comes first."""
    named = device.entities
    numbers = [named.setpoint, named.charge, named.discharge, *limits(device)]
    entities = [*device.modes, *filter(None, [named.switch, *numbers])]
    return [entity for entity in dict.fromkeys(entities) if domain_of(entity) != "script"]


def released(states: States, device: Device, role: Role) -> Settings:
    """Modes come first, so that a limit is not lifted while it still acts as a set-point."""
    named = device.entities
    modes = {
        entity: _mode_value(states[entity], mode.released)
        for entity, mode in reversed(device.modes.items())
        if states[entity].is_there
    }
    others: Settings = {}
    for entity in entities_set(device):
        if entity in modes or not states[entity].is_there:
            continue
        if entity == named.switch:
            others[entity] = "off" if device.invert else "on"
        else:
            is_limit = role in ("pv", "dimmer") or entity in limits(device)
            others[entity] = _in_range(states[entity], math.inf if is_limit else 0.0)
    return modes | others


def commanded(states: States, device: Device, role: Role, watts: float) -> Settings:
    """Powers come first, so that a mode does not start with an old one."""
    named, free = device.entities, released(states, device, role)
    way: Way | None = None
    powers: Settings = {}
    if named.switch:
        if watts > 0 and named.setpoint in free:
            powers = {named.setpoint: _limit(states[named.setpoint], device, watts, free)}
        powers[named.switch] = "on" if (watts > 0) != device.invert else "off"
    elif role == "battery":
        way, powers = _battery_powers(states, device, watts)
    elif named.setpoint in free:
        powers = {named.setpoint: _limit(states[named.setpoint], device, watts, free)}
    # Some inverters keep to their limits under a set-point too.
    settings = {entity: free[entity] for entity in limits(device) if entity in free} | powers
    for entity, mode in device.modes.items():
        if entity not in free:
            continue
        if value := (way and getattr(mode, way)) or mode.commanded:
            settings[entity] = _mode_value(states[entity], value)
        else:
            settings.setdefault(entity, free[entity])
    return settings


def needed(device: Device, watts: float) -> list[str]:
    """The entities without which a command is not carried out."""
    named = device.entities
    powers = [named.setpoint, named.charge if watts < 0 else named.discharge]
    if named.switch:
        powers = [named.switch]  # A charger may offer its number only while a car is there.
    elif not watts and any(mode.rest for mode in device.modes.values()):
        powers = []
    return [entity for entity in entities_set(device) if entity in (*device.modes, *powers)]


def following(states: States, device: Device, window: PowerWindow) -> Settings:
    """For a window that has 0 in it."""
    named = device.entities
    free = released(states, device, "battery")
    ends = ((named.charge_limit, -window.low), (named.discharge_limit, window.high))
    return free | {
        entity: _limit(states[entity], device, watts, free)
        for entity, watts in ends
        if entity in free
    }


def limits(device: Device) -> list[str]:
    return list(filter(None, [device.entities.charge_limit, device.entities.discharge_limit]))


def _battery_powers(states: States, device: Device, watts: float) -> tuple[Way, Settings]:
    named = device.entities
    way: Way = "discharge" if watts > 0 else "charge" if watts < 0 else "rest"
    if named.charge and named.discharge:
        idle, active = named.charge, named.discharge
        if way == "charge":
            idle, active = active, idle
        state = states[active]
        stopped: Settings = {idle: _in_range(states[idle], 0.0)} if states[idle].is_there else {}
        if not state.is_there:
            return way, stopped
        wanted = abs(watts) / _watts_per_unit(state, device)
        value = _in_range(state, wanted)
        if wanted <= value / 2 or not value:  # nearer to none than to the least that it takes
            way = "rest"
        if way == "rest" and value and not any(mode.rest for mode in device.modes.values()):
            raise DeviceError(f"the entity {active} cannot be 0: give a mode a value for rest")
        return way, stopped | {active: value}
    if named.setpoint is None or domain_of(named.setpoint) == "script":
        return way, {}
    if not (state := states[named.setpoint]).is_there:
        return way, {}
    if state.low is not None and state.low >= 0:
        raise DeviceError(
            f"the entity {state.id} cannot be negative: name entities.charge and discharge instead"
        )
    signed = -watts if device.invert else watts
    value = _in_range(state, signed / _watts_per_unit(state, device))
    return (way if value else "rest"), {state.id: value}


def _limit(state: State, device: Device, watts: float, free: Settings) -> float:
    """Never above its released value, which may be all that the utility allows."""
    value = _in_range(state, max(watts, 0.0) / _watts_per_unit(state, device))
    return min(value, float(free[state.id]))


def _watts_per_unit(state: State, device: Device) -> float:
    others = {
        "%": ("rated_watts", device.rated_watts and device.rated_watts / 100),
        "A": ("watts_per_ampere", device.watts_per_ampere),
    }
    for unit, (key, factor) in others.items():
        if state.unit == unit and not factor:
            raise DeviceError(f"the entity {state.id} is in {unit}: give the device its {key}")
    return state.factor(WATTS | {unit: factor for unit, (_, factor) in others.items() if factor})


def _in_range(state: State, value: float) -> float:
    """The nearest value that a number takes. Steps count from 0, so that 0 is one of them."""
    if state.low is None or state.high is None:
        raise DeviceError(f"the entity {state.id} has no min and max")
    if state.step and state.low < value < state.high:
        value = round(round(value / state.step) * state.step, 9)
    return min(max(value, state.low), state.high)


def _mode_value(state: State, written: str) -> float | str:
    domain = domain_of(state.id)
    if domain in NUMBERS:
        number = as_number(str(plain_number(written)))
        if state.low is not None and state.high is not None and state.low <= number <= state.high:
            return number
        advice = f"it goes from {state.low} to {state.high}"
    elif domain in SELECTS:
        if written in state.options:
            return written
        advice = choices(written, [quoted(option)[1:-1] for option in state.options])
    elif written.lower() in _ON_OR_OFF:
        return _ON_OR_OFF[written.lower()]
    else:
        advice = "it is on or off"
    raise DeviceError(f"the entity {state.id} cannot be {quoted(written)}; {advice}")
