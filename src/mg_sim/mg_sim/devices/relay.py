"""The relay that sheds a load: one coil, with no timer."""

import math

from mg_common.device import Device
from mg_sim.devices.live_plant import LivePlant


class Relay:
    title = "relay"

    def __init__(self, plant: LivePlant, unit: str, device: Device) -> None:
        self.unit = unit
        self._plant = plant
        self._invert = device.invert

    def read(self) -> bool:
        return math.isnan(self._plant.setpoint(self.unit)) != self._invert

    def write(self, coil: bool) -> None:
        self._plant.command(self.unit, math.nan if coil != self._invert else 0)
