"""Writes a set-point in an order that never leaves it in force without its reversion timer."""

import math
from contextlib import suppress

from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.modbus import RefusedError
from mg_hub.drivers.sunspec.chain import ModelChain
from mg_hub.drivers.sunspec.controls import Control
from mg_hub.drivers.sunspec.snapshot import Snapshot


class ReadBackError(DeviceError):
    """The device accepted a write, but holds something else."""


def engage(chain: ModelChain, control: Control, value: float, revert_seconds: int) -> None:
    """Puts `value`, in the unit of the control's targets, in force for `revert_seconds`."""
    try:
        before = chain.read(control.model)
        written = _prepare(chain, control, before, value, revert_seconds)
        after = chain.read(control.model)
        if any(after.factor(name) != before.factor(name) for name in control.targets):
            written = _prepare(chain, control, after, value, revert_seconds)
            after = chain.read(control.model)
        _confirm(after, written)
        switch: dict[str, float] = {control.switch: control.switched_on}
        chain.write(after, switch)
        _confirm(chain.read(control.model), written | switch)
    except (ReadBackError, RefusedError):
        # Each new attempt would restart the timer and so keep a wrong set-point alive.
        with suppress(DeviceError):
            disengage(chain, control)
        raise


def disengage(chain: ModelChain, control: Control) -> None:
    off = {control.switch: 0.0}
    chain.write(Snapshot(control.model, {}), off)  # a switch has no scale factor to look up
    _confirm(chain.read(control.model), off)


def _prepare(
    chain: ModelChain, control: Control, seen: Snapshot, value: float, revert_seconds: int
) -> dict[str, float]:
    """Writes all but the switch, the timer first. Returns what the device should now hold."""
    timer: dict[str, float] = {control.timer: revert_seconds}
    targets = {name: seen.rounded(name, sign * value) for name, sign in control.targets.items()}
    settings = {name: to for name, to in control.settings.items() if seen.value(name) is not None}
    chain.write(seen, timer)
    chain.write(seen, targets)
    for name, setting in settings.items():
        if seen.value(name) != setting:
            chain.write(seen, {name: setting})
    return {**timer, **targets, **settings}


def _confirm(snapshot: Snapshot, written: dict[str, float]) -> None:
    for name, value in written.items():
        held = snapshot.value(name)
        if held is None or not math.isclose(held, value):
            found = "not implemented" if held is None else f"{held:.7g}"
            raise ReadBackError(
                f"{snapshot.label(name)} was set to {value:.7g}, but reads back as {found}"
            )
