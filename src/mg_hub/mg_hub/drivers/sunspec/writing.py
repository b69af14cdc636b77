"""Puts a set-point in force, keeps it there with few writes, and restores what was there before.

Some devices keep these registers in flash, which wears out.
"""

import math
from contextlib import suppress
from time import monotonic

from mg_common.device import Device
from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.modbus import RefusedError
from mg_hub.drivers.sunspec.chain import ModelChain
from mg_hub.drivers.sunspec.controls import (
    GRID_CHARGING,
    OLDER_LIMIT,
    POWER,
    WINDOW,
    Control,
    is_limit,
    no_watchdog,
)
from mg_hub.drivers.sunspec.original import Original, OriginalFile, original_settings
from mg_hub.drivers.sunspec.snapshot import Snapshot

RENEW_AFTER = 0.25
"""The share of the timer after which a new set-point also restarts it."""


class ReadBackError(DeviceError):
    """The device accepted a write, but holds something else."""


class ControlWriter:
    """It never leaves a set-point in force without its reversion timer, unless that is accepted."""

    def __init__(self, control: Control, device: Device) -> None:
        self.control = control
        self.enables_grid_charging = True
        self._seconds = math.ceil(device.revert_after.total_seconds())
        self._accepts_no_watchdog = device.accept_no_watchdog
        self._file = OriginalFile(device, control)
        self._original: Original | None = None  # None while nothing is ours
        self._written: dict[str, float] = {}
        self._has_timer = True
        self._renewed_at = -math.inf

    def put(self, chain: ModelChain, targets: dict[str, float], is_renewal: bool) -> None:
        control, seen = self.control, chain.read(self.control.model)
        try:
            if self._original is None:
                self._take_over(chain, seen)
                renews = self._has_timer
            elif renews := self._has_timer and (is_renewal or self._is_due(seen)):
                self._arm_timer(chain, seen)
            changed = self._set(chain, seen, self._within_original(targets))
            # Devices differ in what restarts the timer: writing it, or writing the switch.
            restarts = renews or (changed and control.latches and self._has_timer)
            switch = {control.switch: float(control.switched_on)}
            if restarts or self._changes(chain.read(control.model) if changed else seen, switch):
                self._write(chain, seen, switch)
                self._confirm(chain.read(control.model), switch)
        except (ReadBackError, RefusedError):
            # Each new attempt would restart the timer and so keep a wrong set-point alive.
            with suppress(DeviceError):
                self.restore(chain)
            raise

    def adopt_leftover(self, chain: ModelChain) -> None:
        """Makes a set-point that a crashed hub has left in force ours to take back."""
        if self._original is None and self.control.model in chain:
            self._original = self._file.load()
            seen = chain.read(self.control.model)
            is_ours = seen.value(self.control.timer) == self._seconds
            if self._original is None and is_ours and seen.value(self.control.switch):
                self._original = original_settings(self.control, seen, self._seconds)

    def restore(self, chain: ModelChain) -> None:
        """Does nothing unless it has written: another set-point is somebody else's."""
        if self._original is None:
            return
        control, values = self.control, dict(self._original)
        seen = chain.read(control.model)
        switch = {control.switch: values.pop(control.switch)}
        if switch[control.switch]:
            changes = self._changes(seen, values)
            self._write(chain, seen, changes)
            restart = changes and control.latches and self._has_timer
            self._write(chain, seen, switch if restart else self._changes(seen, switch))
            self._confirm(chain.read(control.model), changes | switch)
        else:
            self._write(chain, seen, self._changes(seen, switch))
            self._confirm(chain.read(control.model), switch)
            for name, value in self._changes(seen, values).items():
                with suppress(RefusedError):  # it is switched off, so no harm is done
                    chain.write(seen, name, value)
        self._original, self._written = None, {}
        self._file.remove()

    def _take_over(self, chain: ModelChain, seen: Snapshot) -> None:
        """Notes what is there, and finds out whether the timer can be set."""
        original = self._file.load() or original_settings(self.control, seen, self._seconds)
        self._has_timer = seen.value(self.control.timer) is not None
        reason = "it has no reversion timer"
        if self._has_timer:
            self._original = original  # the answer may be lost although the write is not
            try:
                self._arm_timer(chain, seen)
                return
            except (ReadBackError, RefusedError) as error:
                self._original, self._has_timer = None, False
                reason = f"its reversion timer cannot be set ({error})"
        if not self._accepts_no_watchdog:
            raise no_watchdog(self.control, reason)
        self._file.save(original)
        self._original = original

    def _is_due(self, seen: Snapshot) -> bool:
        armed = {self.control.timer: self._seconds, self.control.switch: self.control.switched_on}
        has_lapsed = not all(self._holds(seen, name, value) for name, value in armed.items())
        return has_lapsed or monotonic() - self._renewed_at > RENEW_AFTER * self._seconds

    def _arm_timer(self, chain: ModelChain, seen: Snapshot) -> None:
        timer = {self.control.timer: float(self._seconds)}
        self._write(chain, seen, timer)
        self._renewed_at = monotonic()
        if self._changes(seen, timer):
            self._confirm(chain.read(seen.model), timer)

    def _within_original(self, targets: dict[str, float]) -> dict[str, float]:
        """A standing limit may be the utility's, so it is never loosened."""
        if not (is_limit(self.control) and self._original and self._original[self.control.switch]):
            return targets
        return {name: min(value, self._original[name]) for name, value in targets.items()}

    def _set(self, chain: ModelChain, seen: Snapshot, targets: dict[str, float]) -> bool:
        """Brings the targets and settings to their values. False if they had them already."""
        wanted = self._wanted(seen, targets)
        if not self._changes(seen, wanted):
            return False
        self._write_values(chain, seen, wanted)
        after = chain.read(seen.model)
        if any(after.factor(name) != seen.factor(name) for name in targets):
            wanted = self._wanted(after, targets)
            self._write_values(chain, after, wanted)
            after = chain.read(seen.model)
        self._confirm(after, wanted)
        return True

    def _wanted(self, seen: Snapshot, targets: dict[str, float]) -> dict[str, float]:
        settings = self.control.settings.items()
        return {
            **{name: seen.rounded(name, value) for name, value in targets.items()},
            **{name: value for name, value in settings if seen.value(name) is not None},
        }

    def _write_values(self, chain: ModelChain, seen: Snapshot, wanted: dict[str, float]) -> None:
        control = self.control
        if control is POWER and chain.link.writes_singly:
            # Between its two halves WSet would be far from both the old value and the new.
            old, new = (seen.encode("WSet", w) for w in (seen.value("WSet") or 0, wanted["WSet"]))
            if old[0] != new[0]:
                self._write(chain, seen, self._changes(seen, {control.switch: 0}))
        must_charge = control is WINDOW and wanted["OutWRte"] < 0
        if must_charge and self.enables_grid_charging and seen.value(GRID_CHARGING) == 0:
            with suppress(RefusedError):  # it then charges from the sun alone
                self._write(chain, seen, {GRID_CHARGING: 1})
        self._write(chain, seen, self._changes(seen, wanted))

    def _changes(self, seen: Snapshot, values: dict[str, float]) -> dict[str, float]:
        """Those that the device does not hold, in a safe order.

        The rate that rises goes first. Otherwise the window would for a moment have its lower end
        above its upper end, which a Fronius refuses.
        """
        changes = {name: to for name, to in values.items() if not self._holds(seen, name, to)}
        falling = [name for name in WINDOW.targets if name in changes]
        falling = [name for name in falling if changes[name] < (seen.value(name) or 0)]
        return dict(sorted(changes.items(), key=lambda change: change[0] in falling))

    def _holds(self, seen: Snapshot, name: str, value: float) -> bool:
        held = seen.value(name)
        if self.control is OLDER_LIMIT and name == "WMaxLimPct" and not self._has_timer:
            held = held or self._written.get(name)  # an SMA's limit cannot be read
        return held is not None and math.isclose(held, value)

    def _write(self, chain: ModelChain, seen: Snapshot, values: dict[str, float]) -> None:
        for name, value in values.items():
            self._written.pop(name, None)
            chain.write(seen, name, value)
            self._written[name] = value

    def _confirm(self, seen: Snapshot, values: dict[str, float]) -> None:
        for name, value in self._changes(seen, values).items():
            held = seen.value(name)
            found = "not implemented" if held is None else f"{held:.7g}"
            raise ReadBackError(
                f"{seen.label(name)} was set to {value:.7g}, but reads back as {found}"
            )
