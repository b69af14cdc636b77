"""A device's chain of SunSpec models: where each one is, and access to its points."""

from collections.abc import Iterable
from contextlib import suppress

from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.modbus import ModbusLink, RefusedError
from mg_hub.drivers.sunspec.points import POINTS
from mg_hub.drivers.sunspec.snapshot import Snapshot

BASES = (40000, 50000, 0)
MARKER = [0x5375, 0x6E53]  # "SunS"
HEADER_SIZE = 2  # a model's ID and length
END_IDS = (0xFFFF, 0)  # 0 is no model: the chain has run into empty registers
MOST_MODELS = 200
ADDRESS_SPACE = 0x10000


class ModelChain:
    def __init__(self, link: ModbusLink) -> None:
        self._link = link
        self._models: dict[int, range] = {}

    def __contains__(self, model: int) -> bool:
        return model in self._models

    def discover(self) -> None:
        self._models = {}
        address = self._find_base() + len(MARKER)
        for _ in range(MOST_MODELS):
            try:
                model, length = self._link.read_registers(address, HEADER_SIZE)
            except RefusedError:  # the end marker was left out
                return
            if model in END_IDS:
                return
            end = address + HEADER_SIZE + length
            if end + HEADER_SIZE > ADDRESS_SPACE:
                break
            self._models.setdefault(model, range(address, end))
            address = end
        raise DeviceError(f"{self._link.name} has a chain of SunSpec models that does not end")

    def require(self, models: tuple[int, ...], what: str) -> int:
        """The first of `models` that the device has."""
        for model in models:
            if model in self:
                return model
        raise DeviceError(
            f"{self._link.name} is no {what}: it has models {sorted(self._models)}, "
            f"but none of {sorted(models)}"
        )

    def read(self, model: int) -> Snapshot:
        addresses, points = self._models[model], POINTS[model].values()
        offsets = range(
            min(point.offset for point in points),
            min(max(point.end for point in points), len(addresses)),
        )
        if not offsets:
            return Snapshot(model, {})
        registers = self._link.read_registers(addresses[offsets.start], len(offsets))
        return Snapshot(model, dict(zip(offsets, registers, strict=True)))

    def first_value(self, sources: Iterable[tuple[int, str]], positive: bool) -> float | None:
        """The first that is implemented, and above zero if `positive`, of (model, point) pairs."""
        for model, name in sources:
            value = self.read(model).value(name) if model in self else None
            if value is not None and (value > 0 or not positive):
                return value
        return None

    def write(self, scales: Snapshot, values: dict[str, float]) -> None:
        """Writes neighbouring points in one request, with the scale factors seen in `scales`."""
        offset = POINTS[scales.model][next(iter(values))].offset
        registers = [word for name, value in values.items() for word in scales.encode(name, value)]
        self._link.write_registers(self._models[scales.model].start + offset, registers)

    def _find_base(self) -> int:
        for base in BASES:
            with suppress(RefusedError):
                if self._link.read_registers(base, len(MARKER)) == MARKER:
                    return base
        raise DeviceError(f"{self._link.name} has no SunSpec marker at register 40000, 50000 or 0")
