"""Reads one model's points in as few requests as the device allows."""

from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.modbus import ModbusLink, RefusedError
from mg_hub.drivers.sunspec.points import POINTS
from mg_hub.drivers.sunspec.snapshot import Snapshot

MOST_REGISTERS = 125  # in one Modbus answer
ATTEMPTS = 3

Request = list[range]
"""The offsets of the points that one request fetches, with whatever lies between them."""


class ModelReader:
    """A request that is too long, or is refused, is split in two and stays so.

    Some devices limit the size of a read, and some refuse any that includes a point they lack.
    """

    def __init__(self, link: ModbusLink, model: int, start: int, size: int) -> None:
        self.model, self.start = model, start
        self._link = link
        points = [p for p in POINTS.get(model, {}).values() if p.offsets.stop <= size]
        self._factors = {p.factor_offset for p in points if 0 < p.factor_offset < size}
        wanted = [p.offsets for p in points] + [range(at, at + 1) for at in self._factors]
        self._requests = [sorted(wanted, key=lambda offsets: offsets.start)] if wanted else []

    def read(self) -> Snapshot:
        registers = self._read_all()
        if len(self._requests) < 2 or not self._factors:
            return Snapshot(self.model, registers)
        # Between two requests a scale factor may change. Trust a reading only if the one before
        # and the one after have the same factors.
        readings = [registers, self._read_all()]
        for _ in range(ATTEMPTS):
            readings.append(self._read_all())
            if all(len({seen.get(at) for seen in readings[-3:]}) == 1 for at in self._factors):
                return Snapshot(self.model, readings[-2])
        raise DeviceError(f"the scale factors of model {self.model} change while it is read")

    def _read_all(self) -> dict[int, int]:
        registers: dict[int, int] = {}
        waiting, made, refusal = list(self._requests), [], None
        while waiting:
            request = waiting.pop(0)
            try:
                registers |= self._fetch(request)
            except RefusedError as error:
                refusal = error
                if len(request) > 1:
                    middle = len(request) // 2
                    waiting[:0] = [request[:middle], request[middle:]]
                    continue
            made.append(request)
        if refusal and not registers:
            raise refusal
        self._requests = made
        return registers

    def _fetch(self, request: Request) -> dict[int, int]:
        offsets = range(request[0].start, request[-1].stop)
        if len(offsets) > MOST_REGISTERS:
            raise RefusedError("the request is too long for Modbus")
        registers = self._link.read_registers(self.start + offsets.start, len(offsets))
        return dict(zip(offsets, registers, strict=True))
