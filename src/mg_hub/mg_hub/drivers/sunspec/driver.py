"""The `sunspec` driver."""

import math
from dataclasses import replace

from mg_common.device import Device
from mg_hub.drivers.driver import DeviceError, Ratings, Role, Sample
from mg_hub.drivers.modbus import ModbusLink
from mg_hub.drivers.sunspec.chain import ModelChain
from mg_hub.drivers.sunspec.controls import CONTROLS, Control, choose_control
from mg_hub.drivers.sunspec.readings import read_ratings, read_sample
from mg_hub.drivers.sunspec.writing import disengage, engage


class SunSpecDriver:
    def __init__(self, device: Device, role: Role) -> None:
        self._role = role
        self._sign = -1 if device.invert else 1
        self._revert_seconds = math.ceil(device.revert_after.total_seconds())
        self._link = ModbusLink(device)
        self._chain = ModelChain(self._link)
        self._ratings = Ratings()
        self._control: Control | None = None
        self._has_written = False

    def connect(self) -> Ratings:
        self._control = None
        self._link.open()
        self._chain.discover()
        self._ratings = read_ratings(self._chain, self._role)
        return self._ratings

    def read(self) -> Sample:
        sample = read_sample(self._chain, self._role)
        return replace(sample, watts=self._sign * sample.watts + 0.0)  # no minus zero

    def command(self, watts: float) -> None:
        if self._role not in CONTROLS and watts == math.inf:
            return  # no limit is the one command that a metered load obeys
        if math.isnan(watts) or (self._role == "battery" and math.isinf(watts)):
            raise DeviceError(f"the set-point {watts} W is not a power")
        control = self._chosen_control()
        value = self._in_units_of(control, watts)
        self._has_written = True
        engage(self._chain, control, value, self._revert_seconds)

    def release(self) -> None:
        if self._has_written:  # otherwise a set-point in the device is somebody else's
            disengage(self._chain, self._chosen_control())

    def close(self) -> None:
        self._link.close()

    def _chosen_control(self) -> Control:
        # Not chosen on connecting: a device that cannot be commanded can still be read.
        if self._control is None:
            self._control = choose_control(self._chain, self._role)
        return self._control

    def _in_units_of(self, control: Control, watts: float) -> float:
        if not control.percent_of:
            limit = self._ratings.watts or math.inf
            return self._sign * min(max(watts, -limit), limit)
        # Read each time: an installer may change it while the hub runs.
        full = self._chain.first_value(control.percent_of, positive=True)
        if full is None:
            raise DeviceError("the device takes a percentage, but does not say of how many watts")
        lowest = 0.0 if self._role == "pv" else -100.0
        return min(max(100 * watts / full, lowest), 100.0)
