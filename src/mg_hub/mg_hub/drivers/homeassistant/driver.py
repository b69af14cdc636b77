"""Reads a unit from Home Assistant's entities, and commands it through their services."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from mg_common.device import Device
from mg_common.entities import domain_of
from mg_common.errors import InputError
from mg_hub.drivers.driver import (
    DeviceError,
    PowerWindow,
    Ratings,
    Role,
    Sample,
    UncontrollableError,
)
from mg_hub.drivers.homeassistant import settings
from mg_hub.drivers.homeassistant.api import Api
from mg_hub.drivers.homeassistant.reading import capacity_of, entities_read, sample_of
from mg_hub.drivers.homeassistant.settings import Settings
from mg_hub.drivers.homeassistant.states import States, fetch
from mg_hub.drivers.homeassistant.writer import Writer

LOOK_AGAIN_SECONDS = 0.25

_METERED = {"power", "minus", "alive", "connected"}
_BATTERY_POWERS = {"charge", "discharge", "charge_limit", "discharge_limit"}
ENTITIES_OF_ROLE: dict[Role, set[str]] = {
    "grid": _METERED,
    "load": _METERED,
    "pv": _METERED | {"setpoint", "release"},
    "battery": _METERED | _BATTERY_POWERS | {"soc", "capacity", "off_grid", "setpoint", "release"},
    "switch": {"switch"},
    "dimmer": {"switch", "setpoint", "release"},
    "starter": {"switch"},
}
_NEEDED: dict[Role, list[str]] = {
    "battery": ["power", "soc"],
    "switch": ["switch"],
    "dimmer": ["switch", "setpoint"],
    "starter": ["switch"],
}


class HomeAssistantDriver:
    """Its reversion timer is a timer in Home Assistant, which each command starts anew."""

    def __init__(self, device: Device, role: Role) -> None:
        _check_keys(device, role)
        self._device, self._role, self._entities = device, role, device.entities
        self._api = Api(device)
        self._writer = Writer(self._api, device.stale_after.total_seconds())
        self._set = settings.entities_set(device)
        setpoint = device.entities.setpoint
        self._script = setpoint if setpoint and domain_of(setpoint) == "script" else None
        self._timer = device.watchdog and f"timer.{device.watchdog}"
        self._automation = device.watchdog and f"automation.{device.watchdog}"
        self._is_commanded = self._script_has_run = False

    def connect(self) -> Ratings:
        config = self._api.get("config")
        # It answers while it starts, when entities and automations are still missing.
        if not isinstance(config, dict) or config.get("state") != "RUNNING":
            raise DeviceError("Home Assistant is starting or stopping")
        capacity = capacity_of(self._fetch(), self._entities)
        return Ratings(self._device.rated_watts, capacity, hybrid=self._device.hybrid)

    def read(self) -> Sample:
        return sample_of(self._fetch(), self._device, self._role)

    def command(self, watts: float) -> None:
        is_free = watts > 0 if self._role == "switch" else watts == math.inf
        if is_free and self._role != "starter":
            self._lift_limit()
            return
        self._take(
            lambda states: settings.commanded(states, self._device, self._role, watts),
            settings.needed(self._device, watts),
        )
        if self._script:
            # A script cannot be read back, and what it starts may end by itself: so it always runs.
            power = -watts if self._device.invert and self._role == "battery" else watts
            self._script_has_run = True
            with self._or_hand_back():
                self._api.call(self._script, power=round(power), seconds=self._revert_seconds)

    def can_follow(self) -> bool:
        return self._entities.charge_limit is not None

    def follow(self, window: PowerWindow) -> None:
        if not window.low <= 0 <= window.high:
            # Limits cannot make it move, so it gets the least that the window allows.
            self.command(min(window.low, window.high, key=abs))
            return
        self._take(
            lambda states: settings.following(states, self._device, window),
            settings.limits(self._device),
        )
        self._stop_script()

    def release(self) -> None:
        if not self._is_commanded or self._role == "starter":
            return
        try:
            self._stop_script()
            self._write_released(self._fetch())
        finally:
            if self._timer:
                # The automation then checks, and goes on trying if the inverter has not obeyed.
                self._api.call("timer.finish", entity_id=self._timer)
        self._is_commanded = False

    def close(self) -> None:
        self._api.close()
        self._writer.forget()

    @property
    def _revert_seconds(self) -> int:
        return math.ceil(self._device.revert_after.total_seconds())

    def _fetch(self) -> States:
        others = [self._script, self._entities.release, self._timer, self._automation]
        states = fetch(self._api, [*entities_read(self._entities), *self._set, *others])
        for entity in self._set:
            self._writer.note(states[entity])
        return states

    def _take(self, work_out: Callable[[States], Settings], needed: list[str]) -> None:
        """Nothing is written until the values are known to fit, and the timer runs."""
        states = self._fetch()
        self._check_controllable(states)
        self._require_main_entity(states)
        try:
            wanted = work_out(states)
        except DeviceError as error:
            raise UncontrollableError(str(error)) from None
        self._is_commanded = True
        if self._timer:
            self._api.call("timer.start", entity_id=self._timer, duration=self._revert_seconds)
        with self._or_hand_back():
            self._write(states, wanted)
            # Some integrations offer an entity only once a mode has been set.
            while missing := [entity for entity in needed if not states[entity].is_there]:
                needed, states = missing, self._await_any(missing)
                self._write(states, work_out(states))

    def _await_any(self, entities: list[str]) -> States:
        end = time.monotonic() + self._device.timeout.total_seconds()
        while True:
            states = self._fetch()
            if any(states[entity].is_there for entity in entities):
                return states
            if time.monotonic() > end:
                states[entities[0]].require_there()
            time.sleep(LOOK_AGAIN_SECONDS)

    def _write(self, states: States, wanted: Settings) -> None:
        for entity, value in wanted.items():
            self._writer.set(states[entity], value)

    def _require_main_entity(self, states: States) -> None:
        """Home Assistant would skip one that is unavailable, and report success."""
        if self._set:
            states[self._set[0]].require_there()

    @contextmanager
    def _or_hand_back(self) -> Iterator[None]:
        """Each attempt starts the timer anew, so it would never end an old set-point."""
        try:
            yield
        except DeviceError:
            with suppress(DeviceError):
                self.release()
            raise

    def _check_controllable(self, states: States) -> None:
        entities = self._entities
        if not (entities.setpoint or entities.charge or entities.switch):
            raise UncontrollableError("it has nothing to command: name entities.setpoint")
        for entity in filter(None, [*self._set, self._script, entities.release]):
            if states[entity].text is None:
                raise UncontrollableError(f"Home Assistant has no entity {entity}")
        # A generator is meant to stay as it is.
        if self._device.accept_no_watchdog or (self._role == "starter" and not self._timer):
            return
        if not self._timer:
            lack = "it has no watchdog"
        elif not states[self._timer].is_there:
            lack = f"its watchdog has no {self._timer}"
        elif states[self._automation].text != "on":
            lack = f"its watchdog {self._automation} is missing or off"
        else:
            return
        raise UncontrollableError(
            f"{lack}, so it would keep its last set-point if the hub died: "
            "set one up in Home Assistant, or write accept_no_watchdog: true"
        )

    def _lift_limit(self) -> None:
        """Never a fault of the entity, which may be asleep: the next call tries again."""
        states = self._fetch()
        if self._set and not states[self._set[0]].is_there:
            return
        if not self._is_commanded:
            # A hub that died may have left a limit, but only one that may command can lift it.
            try:
                self._check_controllable(states)
                settings.released(states, self._device, self._role)
            except DeviceError:
                return
            self._write_released(states)
        self.release()

    def _write_released(self, states: States) -> None:
        self._require_main_entity(states)
        self._write(states, settings.released(states, self._device, self._role))

    def _stop_script(self) -> None:
        if self._entities.release and self._script_has_run:
            self._api.call(self._entities.release)
        self._script_has_run = False


def _check_keys(device: Device, role: Role) -> None:
    """Refuses a site file that cannot work, whatever Home Assistant turns out to have."""
    entities = device.entities
    named = {key for key, value in entities if value}
    if not device.host or device.token_file is None:
        raise InputError("driver 'homeassistant' needs a host and a token_file")
    if unused := sorted(named - ENTITIES_OF_ROLE[role]):
        raise InputError(f"entities.{unused[0]} has no meaning for the role '{role}'")
    needed = _NEEDED.get(role, ["power"])
    if missing := [key for key in needed if key not in named]:
        raise InputError(f"needs entities.{missing[0]}, the id of that entity in Home Assistant")
    for first, second in (("charge", "discharge"), ("charge_limit", "discharge_limit")):
        if (first in named) != (second in named):
            raise InputError(f"entities.{first} and entities.{second} go together")
    if {"setpoint", "charge"} <= named:
        raise InputError("give either entities.setpoint, or entities.charge and discharge")
    is_script = domain_of(entities.setpoint or "") == "script"
    if is_script != ("release" in named):
        raise InputError("entities.release goes with a setpoint that is a script, to undo it")
    if entities.charge and entities.charge == entities.discharge:
        ways = [
            (m.charge or m.commanded, m.discharge or m.commanded) for m in device.modes.values()
        ]
        if all(charge == discharge for charge, discharge in ways):
            raise InputError(
                "entities.charge and discharge are one number, so a mode must tell them apart"
            )
