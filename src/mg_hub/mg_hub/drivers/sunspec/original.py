"""What a control held before the hub took it over."""

from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from mg_common.device import Device
from mg_common.state_files import DamagedError, default_state_folder, read_state, write_state
from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.sunspec.controls import GRID_CHARGING, WINDOW, Control, is_limit
from mg_hub.drivers.sunspec.snapshot import Snapshot

Original = dict[str, float]
"""By point. It always has the control's switch and targets."""


def original_settings(control: Control, seen: Snapshot, our_timer: int) -> Original:
    names = [*control.targets, *control.settings, control.timer, control.switch]
    names += [GRID_CHARGING] if control is WINDOW else []
    found = {name: value for name in names if (value := seen.value(name)) is not None}
    original = {**control.targets, control.switch: 0, **found}
    if original[control.switch] and (timer := found.get(control.timer)):
        # It was meant to lapse, so it is no setting. Most likely a hub has crashed.
        original |= {**control.targets, control.switch: 0}
        original[control.timer] = 0 if timer == our_timer else timer
    if is_limit(control) and original[control.switch] and not original["WMaxLimPct"]:
        # An SMA shows an enabled limit of 0 % at full power. Writing that back would stop it.
        original |= control.targets
    return original


class OriginalFile:
    """Without a timer, nothing in a device tells a crashed hub's set-point from its owner's
    setting. So the setting is kept on disk while a set-point is in force."""

    def __init__(self, device: Device, control: Control) -> None:
        self._name = quote(f"{device.line}-{device.unit_id}-{control.switch}", safe="")
        self._is_used = device.accept_no_watchdog

    def load(self) -> Original | None:
        with suppress(DamagedError, OSError):
            if self._is_used and (content := read_state(self._path)):
                return dict(content["original"])
        return None

    def save(self, original: Original) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_state(self._path, {"original": original})
        except OSError as error:
            raise DeviceError(f"the device's own settings cannot be kept: {error}") from None

    def remove(self) -> None:
        if self._is_used:
            self._path.unlink(missing_ok=True)

    @property
    def _path(self) -> Path:
        return default_state_folder() / f"sunspec-{self._name}.state"
