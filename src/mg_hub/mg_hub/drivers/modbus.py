"""Modbus requests to one unit id, on which every failure is a `DeviceError`."""

from collections.abc import Iterator
from contextlib import contextmanager

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from mg_common.device import Device
from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.modbus_line import LineError, line_to

ILLEGAL_FUNCTION = 1
REFUSALS = {ILLEGAL_FUNCTION: "illegal function", 2: "illegal address", 3: "illegal value"}
FAILURES = {
    4: "device failure",
    6: "device busy",
    10: "no path to this unit id",
    11: "no answer from this unit id",
}


class NoAnswerError(DeviceError):
    """There is no connection, or nothing came back on it."""


class RefusedError(DeviceError):
    """The device is there, but does not accept this request."""

    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code


class ModbusLink:
    """All links to one `Device.line` share a connection. Each may have a thread of its own."""

    def __init__(self, device: Device) -> None:
        self.name = f"the device at {device.line} (unit id {device.unit_id})"
        self.writes_singly = False
        """True once the device has refused function 16 and taken function 6, until `open`."""
        self._unit_id = device.unit_id
        self._timeout = device.timeout.total_seconds()
        self._line = line_to(device)

    def open(self) -> None:
        self.writes_singly = False
        with self._named_errors():
            self._line.join(self, self._timeout)

    def close(self) -> None:
        self._line.leave(self)

    def read_registers(self, address: int, count: int) -> list[int]:
        """Holding registers: at most 125."""
        request = ReadHoldingRegistersRequest(address=address, count=count)
        return self._read(f"reading register {address}", request)

    def read_input_registers(self, address: int, count: int) -> list[int]:
        request = ReadInputRegistersRequest(address=address, count=count)
        return self._read(f"reading input register {address}", request)

    def write_registers(self, address: int, values: list[int]) -> None:
        """With function 16 or, where that is refused, one register at a time with function 6.

        Between two such requests a 32-bit value is half old and half new. A caller that cannot
        allow that looks at `writes_singly`, and disables the value first.
        """
        if self.writes_singly:
            self._write_singly(address, values)
            return
        request = WriteMultipleRegistersRequest(address=address, registers=values)
        try:
            self._ask(f"writing register {address}", request)
        except RefusedError as refusal:
            # If it is the values that it refuses, half of them must not get in.
            if refusal.code != ILLEGAL_FUNCTION and len(values) > 1:
                raise
            try:
                self._write_singly(address, values)
            except RefusedError as second:
                raise (refusal if second.code == ILLEGAL_FUNCTION else second) from None
            self.writes_singly = True

    def read_coil(self, address: int) -> bool:
        bits = self._ask(f"reading coil {address}", ReadCoilsRequest(address=address, count=1)).bits
        if not bits:
            raise DeviceError(f"{self.name} sent no value for coil {address}")
        return bits[0]

    def write_coil(self, address: int, value: bool) -> None:
        self._ask(f"writing coil {address}", WriteSingleCoilRequest(address=address, bits=[value]))

    def _write_singly(self, start: int, values: list[int]) -> None:
        for address, value in enumerate(values, start):
            request = WriteSingleRegisterRequest(address=address, registers=[value])
            self._ask(f"writing register {address}", request)

    def _read(self, action: str, request: ModbusPDU) -> list[int]:
        registers = self._ask(action, request).registers
        if len(registers) != request.count:
            raise RefusedError(
                f"{self.name} sent {len(registers)} registers instead of {request.count}"
            )
        return list(registers)

    def _ask(self, action: str, request: ModbusPDU) -> ModbusPDU:
        request.dev_id = self._unit_id
        with self._named_errors():
            answer = self._line.ask(self, request, self._timeout)
        if not answer.isError():
            return answer
        code = answer.exception_code
        if code in REFUSALS:
            raise RefusedError(f"{self.name} refused {action}: {REFUSALS[code]}", code)
        reason = FAILURES.get(code, f"Modbus exception {code}")
        raise DeviceError(f"{self.name} failed {action}: {reason}")

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except LineError as error:
            raise NoAnswerError(f"{self.name} {error}") from None
