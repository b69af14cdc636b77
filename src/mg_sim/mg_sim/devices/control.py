"""A control of a SunSpec model, and its reversion timer."""

import math
from collections.abc import Callable

from mg_sim.devices.live_plant import Command, LivePlant
from mg_sim.devices.quirks import Quirks
from mg_sim.devices.registers import Block

OFF_OR_ON = range(2)
REVERTED = "Rvrt"


class Control:
    """As in models 123 and 124: when its timer runs out, it is disabled."""

    def __init__(
        self,
        plant: LivePlant,
        unit: str,
        quirks: Quirks,
        block: Block,
        values: dict[str, range],
        timeout: str,
        command: Callable[[Block], Command],
    ) -> None:
        """`values` has the points that restart the timer, and what each takes. The first enables
        the control. `command` reads them."""
        self._plant, self._unit, self._quirks, self._block = plant, unit, quirks, block
        self._values, self._timeout, self._read = values, timeout, command
        self._enable = next(iter(values))
        self._renewed = math.inf
        not_implemented = 0x10000 ** block.points[timeout].size - 1
        block.writable |= {**values, timeout: range(not_implemented)}
        block[self._enable] = block[timeout] = 0

    def refresh(self) -> None:
        """Brings the registers up to the plant's time. The plant has reverted by itself."""
        if self._plant.now >= self._deadline:
            self._renewed = math.inf
            self._block.update(**self._reverted())

    def take(self, written: set[str]) -> None:
        if written & self._values.keys():
            self._renewed = self._plant.now
        self.refresh()  # a shortened timer may have run out already
        if not self._quirks.ignores_commands:
            afterwards = self._command(self._block.changed(**self._reverted()))
            self._plant.command(self._unit, self._command(self._block), self._deadline, afterwards)

    @property
    def _deadline(self) -> float:
        seconds = self._block[self._timeout]
        running = self._block[self._enable] and seconds and not self._quirks.never_reverts
        return self._renewed + seconds if running else math.inf

    def _reverted(self) -> dict[str, int]:
        return {self._enable: 0}

    def _command(self, block: Block) -> Command:
        return self._read(block) if block[self._enable] else math.nan


class DerControl(Control):
    """As in model 704: the timer counts down, and each point then takes its `Rvrt` twin's value."""

    def __init__(
        self,
        plant: LivePlant,
        unit: str,
        quirks: Quirks,
        block: Block,
        prefix: str,
        values: dict[str, range],
        command: Callable[[Block], Command],
    ) -> None:
        values = {f"{prefix}Ena": OFF_OR_ON, **values}
        super().__init__(plant, unit, quirks, block, values, f"{prefix}RvrtTms", command)
        self._remaining = f"{prefix}RvrtRem"
        block.writable |= {name + REVERTED: allowed for name, allowed in values.items()}
        block[self._enable + REVERTED] = block[self._remaining] = 0

    def refresh(self) -> None:
        super().refresh()
        left = self._deadline - self._plant.now
        self._block[self._remaining] = 0 if math.isinf(left) else math.ceil(round(left, 3))

    def _reverted(self) -> dict[str, int]:
        return {name: self._block[name + REVERTED] for name in self._values}
