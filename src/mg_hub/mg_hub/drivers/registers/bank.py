"""A device's registers by name, read in as few requests as is safe."""

from collections.abc import Iterable
from dataclasses import dataclass

from mg_common.device import Device
from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.modbus import ModbusLink
from mg_hub.drivers.registers.register import Register, Words
from mg_hub.drivers.registers.register_map import Condition, Term

LARGEST_SCALE_FACTOR = 10
LONGEST_READ = 125  # registers


class NotAvailableError(DeviceError):
    """The device marks a value as one that it does not have."""


@dataclass(frozen=True)
class Snapshot:
    """Some registers as they were read. Values are scaled: watts, watt-hours, %, seconds."""

    registers: dict[str, Register]
    words: dict[str, Words]

    def label(self, name: str) -> str:
        return f"register {self.registers[name].address} ({name})"

    def scale(self, name: str) -> float:
        """What one count is worth."""
        register = self.registers[name]
        if register.scale_factor is None:
            return register.scale
        exponent = self.value(register.scale_factor)
        if abs(exponent) > LARGEST_SCALE_FACTOR:
            raise DeviceError(
                f"{self.label(register.scale_factor)} is no scale factor: {exponent:g}"
            )
        return float(register.scale * 10.0**exponent)

    def value(self, name: str) -> float:
        register = self.registers[name]
        count = register.decode(self.words[name])
        if count is not None:
            return count * self.scale(name) if count else 0.0  # asleep, it may have no scale factor
        if register.if_missing is None:
            raise NotAvailableError(f"{self.label(name)} is marked as not available")
        return register.if_missing

    def total(self, terms: list[Term]) -> float:
        return sum(term.factor * (self.value(term.name) if term.name else 1) for term in terms)

    def total_if_known(self, terms: list[Term]) -> float | None:
        try:
            return self.total(terms) if terms else None
        except NotAvailableError:
            return None

    def holds(self, conditions: list[Condition]) -> bool | None:
        """Whether all hold. None if none is known to fail, but a value is not available."""
        values = [(condition, self.total_if_known([condition.of])) for condition in conditions]
        if any(value is not None and not test.holds_for(value) for test, value in values):
            return False
        return None if any(value is None for _, value in values) else True

    def complaint(self, conditions: list[Condition]) -> str:
        """Why the first that does not hold does not. Empty if all do."""
        for condition in conditions:
            if not self.holds([condition]):
                value = self.total_if_known([condition.of])
                found = "is not available" if value is None else f"is {value:g}"
                hint = condition.hint or "the map does not allow that"
                return f"{self.label(str(condition.of.name))} {found}: {hint}"
        return ""


@dataclass(order=True)
class _Request:
    unit_id: int
    table: str
    start: int
    end: int
    names: list[str]

    def joined(self, other: "_Request") -> "_Request | None":
        """One request for both, and for all between them. None if Modbus has no such request."""
        start, end = min(self.start, other.start), max(self.end, other.end)
        if (self.unit_id, self.table) != (other.unit_id, other.table):
            return None
        if end - start > LONGEST_READ:
            return None
        return _Request(self.unit_id, self.table, start, end, self.names + other.names)


class Bank:
    def __init__(self, device: Device, registers: dict[str, Register]) -> None:
        self.registers = registers
        self._own_id = device.unit_id
        self._without_function_16: set[int] = set()  # a link forgets this when it reconnects
        self._links = {
            unit_id: ModbusLink(device.model_copy(update={"unit_id": unit_id}))
            for unit_id in {self._unit_id(name) for name in registers}
        }

    def open(self) -> None:
        for link in self._links.values():
            link.open()

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    def read(self, names: Iterable[str]) -> Snapshot:
        """These and their scale factors. Of a write-only register, just the scale factor."""
        words = {}
        for request in self._requests(names):
            link = self._links[request.unit_id]
            read = link.read_input_registers if request.table == "input" else link.read_registers
            block = read(request.start, request.end - request.start)
            for name in request.names:
                first = self.registers[name].address - request.start
                words[name] = block[first : first + self.registers[name].size]
        return Snapshot(self.registers, words)

    def write(self, name: str, words: Words) -> None:
        unit_id = self._unit_id(name)
        self._links[unit_id].write_registers(self.registers[name].address, words)
        if self._links[unit_id].writes_singly:
            self._without_function_16.add(unit_id)

    def writes_in_parts(self, name: str) -> bool:
        """Whether it is half old and half new for a moment, while it is written."""
        return self.registers[name].size > 1 and self._unit_id(name) in self._without_function_16

    def _unit_id(self, name: str) -> int:
        unit_id = self.registers[name].unit_id
        return self._own_id if unit_id is None else unit_id

    def _requests(self, names: Iterable[str]) -> list[_Request]:
        """Neighbours share a request. Gaps are left out, as many devices refuse to read them."""
        requests: list[_Request] = []
        for request in sorted(part for name in names for part in self._with_scale_factor(name)):
            touches = requests and request.start <= requests[-1].end
            if touches and (joined := requests[-1].joined(request)):
                requests[-1] = joined
            else:
                requests.append(request)
        return requests

    def _with_scale_factor(self, name: str) -> list[_Request]:
        """In one request where possible, as some devices change the factor with the value."""
        register = self.registers[name]
        names = [None if register.write_only else name, register.scale_factor]
        parts = [self._alone(name) for name in names if name]
        joined = parts[0].joined(parts[1]) if len(parts) == 2 else None
        return [joined] if joined else parts

    def _alone(self, name: str) -> _Request:
        register = self.registers[name]
        end = register.address + register.size
        return _Request(self._unit_id(name), register.table, register.address, end, [name])
