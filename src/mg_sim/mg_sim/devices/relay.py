"""The relay of a load or a generator: one coil, with no timer."""

import math

from mg_sim.devices.live_plant import LivePlant
from mg_sim.devices.sunspec_device import Served


class Relay:
    title = "relay"

    def __init__(self, plant: LivePlant, unit: Served) -> None:
        self.units = (unit,)
        self._plant, self._unit = plant, unit
        self._coil = (plant.setpoint(unit.name) != 0) != unit.address.invert
        rating = plant.scenario.units[unit.name].rated_range[1]
        self._when_on = rating if math.isfinite(rating) else math.nan

    def read(self) -> bool:
        return self._coil

    def write(self, coil: bool) -> None:
        self._coil = coil
        if not self._unit.quirks.ignores_commands:
            is_on = coil != self._unit.address.invert
            self._plant.command(self._unit.name, self._when_on if is_on else 0)
