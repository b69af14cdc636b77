"""A control of model 704 and its reversion timer."""

import math
from collections.abc import Callable

from mg_sim.devices.live_plant import LivePlant
from mg_sim.devices.registers import Block

OFF_OR_ON = range(2)
SECONDS = range(0xFFFFFFFF)
REVERTED = "Rvrt"


class Control:
    """When its timer runs out, the enable and each value take those of their `Rvrt` twins."""

    def __init__(
        self,
        plant: LivePlant,
        unit: str,
        block: Block,
        prefix: str,
        values: dict[str, range],
        setpoint: Callable[[str], float],
    ) -> None:
        """`setpoint` reads the values whose names end as it is told, and gives a power."""
        self._plant, self._unit, self._block, self._setpoint = plant, unit, block, setpoint
        self._enable = f"{prefix}Ena"
        self._timeout, self._remaining = f"{prefix}RvrtTms", f"{prefix}RvrtRem"
        self._reverting = {self._enable: OFF_OR_ON, **values}
        self._renewed = math.inf
        for name, allowed in self._reverting.items():
            block.writable[name] = block.writable[name + REVERTED] = allowed
        block.writable[self._timeout] = SECONDS
        for name in (self._enable, self._enable + REVERTED, self._timeout, self._remaining):
            block[name] = 0

    def refresh(self) -> None:
        """Brings the registers up to the plant's time. The plant has reverted by itself."""
        if self._plant.now >= self._deadline:
            self._renewed = math.inf
            for name in self._reverting:
                self._block[name] = self._block[name + REVERTED]
        left = self._deadline - self._plant.now
        self._block[self._remaining] = 0 if math.isinf(left) else math.ceil(round(left, 3))

    def take(self, written: set[str]) -> None:
        if written & self._reverting.keys():
            self._renewed = self._plant.now
        self.refresh()  # a shortened timer may have run out already
        self._plant.command(self._unit, self._command(""), self._deadline, self._command(REVERTED))

    @property
    def _deadline(self) -> float:
        running = self._block[self._enable] and self._block[self._timeout]
        return self._renewed + self._block[self._timeout] if running else math.inf

    def _command(self, ending: str) -> float:
        return self._setpoint(ending) if self._block[self._enable + ending] else math.nan
