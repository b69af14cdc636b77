"""Reads and commands a Modbus device as its register map says."""

import math
from datetime import timedelta
from time import monotonic

from mg_common.device import Device
from mg_common.durations import format_duration
from mg_common.errors import InputError
from mg_hub.drivers.driver import (
    DeviceError,
    PowerWindow,
    Ratings,
    Role,
    Sample,
    UncontrollableError,
)
from mg_hub.drivers.modbus import RefusedError
from mg_hub.drivers.registers.bank import Bank
from mg_hub.drivers.registers.register_map import (
    TIMER,
    Battery,
    Command,
    Inverter,
    Pv,
    Term,
    Write,
    load_map,
    names_read,
)
from mg_hub.drivers.registers.writer import Writer

RENEWALS = 3  # by the hub, in each `revert_after`


class RegistersDriver:
    def __init__(self, device: Device, role: Role) -> None:
        register_map = load_map(device)
        if role not in register_map.roles:
            raise InputError(
                f"the map {device.map or device.map_file} has no '{role}', "
                f"only {', '.join(register_map.roles)}"
            )
        self._device = device
        self._sign = -1 if device.invert else 1
        self._role = register_map.roles[role]
        self._bank = Bank(device, register_map.registers)
        self._command = self._role.command if isinstance(self._role, Inverter) else None
        self._writer = Writer(self._bank, self._command) if self._command else None
        self._order: tuple[list[Write], dict[str, float]] | None = None
        self._repeat_until = -math.inf
        self._may_hold_old_limit = True

    def connect(self) -> Ratings:
        role = self._role
        self._bank.open()
        if complaint := self._bank.read(names_read(role.checks)).complaint(role.checks):
            raise DeviceError(complaint)
        return Ratings(
            watts=self._rating(role.rating) if isinstance(role, Inverter) else None,
            watt_hours=self._rating(role.capacity) if isinstance(role, Battery) else None,
            hybrid=isinstance(role, Pv) and role.hybrid,
        )

    def read(self) -> Sample:
        role = self._role
        soc, off_grid = (role.soc, role.off_grid) if isinstance(role, Battery) else ([], [])
        now = self._bank.read(names_read(role.power, role.connected, soc, off_grid))
        sample = Sample(
            watts=self._sign * now.total(role.power) + 0.0,
            connected=now.holds(role.connected) is not False,
            soc=now.total(soc) / 100 if soc else None,
            off_grid=now.holds(off_grid) if off_grid else None,
        )
        # Only until the next renewal is due, so that the watchdog still sees a hub that hangs.
        if self._writer and self._order and monotonic() < self._repeat_until:
            self._writer.apply(*self._order)
        return sample

    def command(self, watts: float) -> None:
        if not isinstance(self._role, Pv):
            power = self._sign * watts
            self._send(power=power, charge=max(-power, 0), discharge=max(power, 0))
        elif watts == math.inf:
            self._lift_limit()
        else:
            self._send(limit=max(watts, 0))

    def can_follow(self) -> bool:
        return bool(self._command and self._command.window)

    def follow(self, window: PowerWindow) -> None:
        # Two limits can only hold a battery back. To force it, it is given a set-point.
        nearest = min(max(0.0, window.low), window.high)
        if nearest:
            self.command(nearest)
            return
        low, high = sorted((self._sign * window.low, self._sign * window.high))
        self._send(is_window=True, charge=abs(low), discharge=abs(high))

    def release(self) -> None:
        self._order = None
        if self._writer:
            self._writer.release()

    def close(self) -> None:
        self._order = None
        if self._writer:
            self._writer.forget_sent()
        self._bank.close()

    def _rating(self, terms: list[Term]) -> float | None:
        try:
            rating = self._bank.read(names_read(terms)).total_if_known(terms)
        except RefusedError:
            return None
        return rating if rating and rating > 0 else None

    def _send(self, is_window: bool = False, **variables: float) -> None:
        self._order = None
        command, writer = self._command, self._writer
        if not (command and writer):
            advice = "; set `curtailable: false`" * isinstance(self._role, Pv)
            raise UncontrollableError(f"its register map has no command for it{advice}")
        if obstacle := self._watchdog_problem(command) or self._unmet_requirement(command):
            writer.lift()
            raise UncontrollableError(obstacle)
        revert_after = self._device.revert_after.total_seconds()
        order = command.window if is_window else command.write, variables | {TIMER: revert_after}
        self._may_hold_old_limit = False
        writer.apply(*order)
        if command.every_poll:
            self._order, self._repeat_until = order, monotonic() + revert_after / RENEWALS

    def _lift_limit(self) -> None:
        self._order = None
        command, writer = self._command, self._writer
        if not (command and writer):
            return
        # Without a watchdog, the limit of a hub that died is still there.
        if self._may_hold_old_limit and not command.watchdog and self._device.accept_no_watchdog:
            writer.lift_leftovers(command.write)
            self._may_hold_old_limit = False
        writer.lift()

    def _watchdog_problem(self, command: Command) -> str:
        if command.watchdog is None and not self._device.accept_no_watchdog:
            return (
                "its register map has no watchdog, so it would keep its last set-point if its hub "
                "died; set `accept_no_watchdog: true` to command it all the same"
            )
        if isinstance(own := command.watchdog, timedelta):
            # It must end within `revert_after`, but not before the next renewal.
            least = own * RENEWALS / (RENEWALS - 1) if command.every_poll else own
            if not least <= self._device.revert_after <= 2 * own:
                return (
                    f"its watchdog is fixed at {format_duration(own)}; "
                    f"set `revert_after: {format_duration(least)}`"
                )
        return ""

    def _unmet_requirement(self, command: Command) -> str:
        try:
            return self._bank.read(names_read(command.requires)).complaint(command.requires)
        except RefusedError as refusal:
            return f"it lacks what its register map requires for a command: {refusal}"
