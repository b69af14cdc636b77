"""A device's chain of SunSpec models: where each one is, and access to its points."""

from collections.abc import Iterable
from contextlib import suppress

from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.modbus import ModbusLink, RefusedError
from mg_hub.drivers.sunspec.model_reader import ModelReader
from mg_hub.drivers.sunspec.points import COMMON, POINTS
from mg_hub.drivers.sunspec.snapshot import Snapshot

BASES = (40000, 50000, 0)
MARKER = [0x5375, 0x6E53]  # "SunS"
HEADER_SIZE = 2  # a model's ID and length
END_IDS = (0xFFFF, 0)  # 0 is no model: the chain has run into empty registers
MOST_MODELS = 200
ADDRESS_SPACE = 0x10000


class NotSunSpecError(DeviceError):
    """Something answers Modbus there, but has no chain."""


class ModelChain:
    """Of a model that comes more than once, it holds the first."""

    def __init__(self, link: ModbusLink, readers: Iterable[ModelReader] = ()) -> None:
        self.link = link
        self._in_order = list(readers)
        self._readers = {reader.model: reader for reader in reversed(self._in_order)}

    def __contains__(self, model: int) -> bool:
        return model in self._readers

    @property
    def models(self) -> list[int]:
        return sorted(self._readers)

    def parts(self) -> list["ModelChain"]:
        """Each common model starts another piece of equipment, such as an inverter's meter."""
        parts: list[list[ModelReader]] = []
        for reader in self._in_order:
            if reader.model == COMMON or not parts:
                parts.append([])
            parts[-1].append(reader)
        return [ModelChain(self.link, readers) for readers in parts]

    def first(self, models: tuple[int, ...]) -> int | None:
        return next((model for model in models if model in self), None)

    def require(self, models: tuple[int, ...], what: str) -> int:
        """The first of `models` that the device has."""
        if (model := self.first(models)) is None:
            raise DeviceError(
                f"{self.link.name} is no {what}: it has models {self.models}, "
                f"but none of {sorted(models)}"
            )
        return model

    def read(self, model: int) -> Snapshot:
        """Of a model that it lacks, nothing is implemented."""
        return self._readers[model].read() if model in self else Snapshot(model, {})

    def first_value(self, sources: Iterable[tuple[int, str]], positive: bool) -> float | None:
        """The first that is implemented, and above zero if `positive`, of (model, point) pairs."""
        for model, name in sources:
            value = self.read(model).value(name)
            if value is not None and (value > 0 or not positive):
                return value
        return None

    def is_made_by(self, maker: str) -> bool:
        return self.read(COMMON).text("Mn").casefold().startswith(maker.casefold())

    def write(self, scales: Snapshot, name: str, value: float) -> None:
        """With the scale factor seen in `scales`."""
        address = self._readers[scales.model].start + POINTS[scales.model][name].offset
        self.link.write_registers(address, scales.encode(name, value))


def discover(link: ModbusLink) -> ModelChain:
    readers: list[ModelReader] = []
    address = _find_base(link) + len(MARKER)
    for _ in range(MOST_MODELS):
        try:
            model, length = link.read_registers(address, HEADER_SIZE)
        except RefusedError:  # the end marker was left out
            return ModelChain(link, readers)
        if model in END_IDS:
            return ModelChain(link, readers)
        size = HEADER_SIZE + length
        if address + size + HEADER_SIZE > ADDRESS_SPACE:
            break
        readers.append(ModelReader(link, model, address, size))
        address += size
    raise DeviceError(f"{link.name} has a chain of SunSpec models that does not end")


def _find_base(link: ModbusLink) -> int:
    for base in BASES:
        with suppress(RefusedError):
            if link.read_registers(base, len(MARKER)) == MARKER:
                return base
    raise NotSunSpecError(f"{link.name} has no SunSpec marker at register 40000, 50000 or 0")
