"""Switches a load or a generator through one Modbus coil."""

import math

from mg_common.device import Device
from mg_hub.drivers.driver import DeviceError, Ratings, Role, Sample
from mg_hub.drivers.modbus import ModbusLink


class RelayDriver:
    """A coil has no reversion timer: it stays as it is if its hub dies."""

    def __init__(self, device: Device, role: Role = "switch") -> None:
        self._link = ModbusLink(device)
        self._coil = device.coil
        self._invert = device.invert

    def connect(self) -> Ratings:
        self._link.open()
        return Ratings()

    def read(self) -> Sample:
        return Sample(watts=math.nan, connected=self._is_on())

    def command(self, watts: float) -> None:
        on = watts > 0
        self._link.write_coil(self._coil, on != self._invert)
        if self._is_on() != on:
            raise DeviceError(f"coil {self._coil} did not switch its load {'on' if on else 'off'}")

    def release(self) -> None:
        self.command(math.inf)

    def close(self) -> None:
        self._link.close()

    def _is_on(self) -> bool:
        return self._link.read_coil(self._coil) != self._invert
