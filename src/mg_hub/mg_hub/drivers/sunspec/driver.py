"""The `sunspec` driver."""

import math
from dataclasses import replace

from mg_common.device import Device
from mg_hub.drivers.driver import (
    DeviceError,
    PowerWindow,
    Ratings,
    Role,
    Sample,
    UncontrollableError,
)
from mg_hub.drivers.modbus import ModbusLink, NoAnswerError
from mg_hub.drivers.sunspec.chain import ModelChain, discover
from mg_hub.drivers.sunspec.controls import POWER, WINDOW, Control, choose_control, controls_of
from mg_hub.drivers.sunspec.readings import Inverter, Meter
from mg_hub.drivers.sunspec.writing import ControlWriter


class SunSpecDriver:
    def __init__(self, device: Device, role: Role) -> None:
        self._device, self._role = device, role
        self._link = ModbusLink(device)
        self._chain = ModelChain(self._link)
        self._unit: Inverter | Meter | None = None
        self._ratings = Ratings()
        self._sign = 1
        self._control: Control | None = None
        # These outlast a connection, since they know what to restore.
        self._writers = [ControlWriter(c, device) for c in controls_of(role, hybrid=False)]
        self._last_order: float | PowerWindow | None = None
        self._has_looked_for_leftovers = False

    def connect(self) -> Ratings:
        self._control = None
        self._link.open()
        self._chain = discover(self._link)
        unit = (Inverter if self._role in ("pv", "battery") else Meter)(self._chain, self._role)
        # A site file that says what the make is known for does not turn it round twice.
        is_inverted = self._device.invert or (isinstance(unit, Meter) and unit.counts_export)
        self._unit, self._ratings, self._sign = unit, unit.ratings, -1 if is_inverted else 1
        return self._ratings

    def read(self) -> Sample:
        if self._unit is None:
            raise DeviceError(f"{self._link.name} is not connected")
        sample = self._unit.read()
        return replace(sample, watts=self._sign * sample.watts + 0.0)  # no minus zero

    def command(self, watts: float) -> None:
        if math.isnan(watts) or (self._role == "battery" and math.isinf(watts)):
            raise DeviceError(f"the set-point {watts} W is not a power")
        try:
            if self._role != "battery" and watts >= (self._ratings.watts or math.inf):
                self._lift_limit()
            else:
                self._put(self.control(), watts)
        except NoAnswerError:
            raise
        except DeviceError:
            # Asleep, it may refuse anything. The hub repeats the command until it wakes.
            if not (self._unit and self._unit.is_asleep()):
                raise

    def can_follow(self) -> bool:
        try:
            return self._role == "battery" and self._choose((WINDOW,)) is WINDOW
        except UncontrollableError:
            return False

    def follow(self, window: PowerWindow) -> None:
        if not window.low <= window.high:
            raise DeviceError(f"{window.low} W to {window.high} W is not a window")
        self._put(WINDOW if self._control is WINDOW else self._choose((WINDOW,)), window)

    def leave_grid_charging_off(self) -> None:
        for writer in self._writers:
            writer.enables_grid_charging = False

    def release(self) -> None:
        for writer in self._writers:
            writer.restore(self._chain)

    def close(self) -> None:
        self._link.close()

    def control(self) -> Control:
        """How `command` would act. It only reads, and may raise `UncontrollableError`."""
        if self._control is None:
            self._control = self._choose(controls_of(self._role, self._ratings.hybrid))
        return self._control

    def _choose(self, controls: tuple[Control, ...]) -> Control:
        return choose_control(self._chain, controls, self._device.accept_no_watchdog)

    def _lift_limit(self) -> None:
        if not self._has_looked_for_leftovers:
            for writer in self._writers:
                writer.adopt_leftover(self._chain)
            self._has_looked_for_leftovers = True
        self.release()

    def _put(self, control: Control, order: float | PowerWindow) -> None:
        targets = self._targets(control, order)
        is_renewal, self._last_order = order == self._last_order, order
        for writer in self._writers:
            if writer.control is not control:
                writer.restore(self._chain)
        writer = next(writer for writer in self._writers if writer.control is control)
        writer.put(self._chain, targets, is_renewal)

    def _targets(self, control: Control, order: float | PowerWindow) -> dict[str, float]:
        low, high = (order.low, order.high) if isinstance(order, PowerWindow) else (order, order)
        if control is POWER:
            return {"WSet": self._sign * _within(high, self._ratings.watts or math.inf)}
        # Read each time: an installer may change it while the hub runs.
        full = self._chain.first_value(control.percent_of, positive=True)
        if full is None:
            raise DeviceError("the device takes a percentage, but does not say of how many watts")
        low, high = _within(100 * low / full, 100), _within(100 * high / full, 100)
        if control is not WINDOW:
            return {"WMaxLimPct": max(high, 0)}
        if self._ratings.hybrid and self._sign < 0:
            low, high = -high, -low
        return {"OutWRte": high, "InWRte": -low}


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
