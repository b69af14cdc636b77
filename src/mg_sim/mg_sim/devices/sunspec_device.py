"""What every simulated SunSpec device has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from mg_common.device import Device
from mg_common.site import WATTS
from mg_sim.devices.live_plant import LivePlant
from mg_sim.devices.models import COMMON
from mg_sim.devices.registers import Block, Chain

MAKER = "microgrid-ems"


class SunSpecDevice(ABC):
    title: str

    def __init__(self, plant: LivePlant, unit: str, device: Device) -> None:
        self.unit = unit
        self._plant = plant
        self._watts_per_unit = WATTS[plant.scenario.power_unit]
        self._sign = -1 if device.invert else 1
        self._blocks = [
            Block(COMMON, Mn=MAKER, Md=f"Simulated {self.title}", SN=unit, DA=device.unit_id)
        ]

    def read(self, address: int, count: int) -> list[int]:
        self._refresh()
        return Chain(*self._blocks).read(address, count)

    def write(self, address: int, registers: Sequence[int]) -> set[str]:
        """Gives the names of the points that were written."""
        self._refresh()
        return Chain(*self._blocks).write(address, registers)

    @property
    def _watts(self) -> float:
        """Its power, as it counts it."""
        return self._sign * self._plant.measured(self.unit) * self._watts_per_unit

    def _append(self, block: Block) -> Block:
        self._blocks.append(block)
        return block

    @abstractmethod
    def _refresh(self) -> None:
        """Shows the plant's present state in the registers."""
