"""One Modbus connection or serial line, on which all of a process's units take turns.

Many inverters accept a single connection, and a serial port can be opened only once.
"""

import logging
import os
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Condition, Lock
from time import monotonic, sleep
from typing import NamedTuple
from weakref import WeakSet, WeakValueDictionary

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from mg_common.device import Device
from mg_common.errors import InputError

REGISTER_READS = (3, 4)
EXCEPTION_BIT = 0x80
RECONNECT_SECONDS = 0.2  # for a device to notice that its one connection is free again
LATEST_ANSWER_SECONDS = 120.0
LONGEST_TURN_SECONDS = 2.0
GLANCE_SECONDS = 0.05

# pymodbus logs every failed attempt, with a dump of frames. The `DeviceError` says it once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class LineError(Exception):
    """The message follows the device's name."""


class _Queue:
    """A lock that is given out in the order in which it was asked for."""

    def __init__(self) -> None:
        self._changed = Condition()
        self._waiting: deque[object] = deque()

    @contextmanager
    def turn(self) -> Iterator[None]:
        ticket = object()
        try:
            with self._changed:
                self._waiting.append(ticket)
                self._changed.wait_for(lambda: self._waiting[0] is ticket)
            yield
        finally:
            with self._changed:
                self._waiting.remove(ticket)
                self._changed.notify_all()


class _Shape(NamedTuple):
    """All that an RTU answer tells of its request: RTU has no transaction id."""

    function: int
    registers: int
    """How many it reads."""


class Line:
    def __init__(self, device: Device) -> None:
        self.settings = _settings(device)
        self._is_serial = bool(device.serial)
        self._is_rtu = self._is_serial or device.framing == "rtu"
        self._client = _client(device)
        self._users: WeakSet[object] = WeakSet()
        self._requests, self._retries = _Queue(), _Queue()
        self._silent_since: dict[int, float] = {}  # by unit id
        self._answering: set[int] = set()
        self._retry_at = 0.0
        self._timeouts_in_a_row = 0
        self._received = b""
        self._transaction = 0
        self._awaited: dict[int, ModbusPDU | None] = {}  # by transaction id
        self._unanswered: dict[int, list[tuple[_Shape, float]]] = defaultdict(list)

    def join(self, user: object, timeout: float) -> None:
        with self._requests.turn():
            self._users.add(user)
            self._connect(timeout)

    def leave(self, user: object) -> None:
        """The connection ends with its last user."""
        with self._requests.turn():
            self._users.discard(user)
            if not self._users:
                self._disconnect()
                self._answering.clear()

    def ask(self, user: object, request: ModbusPDU, timeout: float) -> ModbusPDU:
        """The answer, which may be a Modbus exception."""
        if request.dev_id not in self._silent_since:
            return self._ask_in_turn(user, request, timeout)
        # A silent unit id blocks the line for a whole timeout. So the silent ones try one at a
        # time, and after each failure those that answer have the line for as long again.
        with self._retries.turn():
            if self._answering:
                sleep(max(self._retry_at - monotonic(), 0))
            return self._ask_in_turn(user, request, timeout)

    def _ask_in_turn(self, user: object, request: ModbusPDU, timeout: float) -> ModbusPDU:
        unit_id, queued_at = request.dev_id, monotonic()
        with self._requests.turn():
            self._users.add(user)
            if self._silent_since.get(unit_id, queued_at) > queued_at:
                raise _silence(timeout)  # as another user has just found out
            deadline = monotonic() + timeout
            answer = self._ask_with_reconnect(request, timeout)
            if answer is not None or self._is_rtu or timeout <= LONGEST_TURN_SECONDS:
                return self._noted(request, answer, timeout)
        # TCP numbers its answers, so the others need not wait out a long timeout.
        while True:
            sleep(GLANCE_SECONDS)
            with self._requests.turn():
                answer = self._glance(request)
                if answer is not None or monotonic() > deadline:
                    return self._noted(request, answer, timeout)

    def _noted(self, request: ModbusPDU, answer: ModbusPDU | None, timeout: float) -> ModbusPDU:
        """Notes whether the unit id answers, and raises if it did not."""
        unit_id = request.dev_id
        self._awaited.pop(request.transaction_id, None)
        if answer is not None:
            self._timeouts_in_a_row = 0
            self._silent_since.pop(unit_id, None)
            self._answering.add(unit_id)
            return answer
        self._silent_since[unit_id], self._retry_at = monotonic(), monotonic() + timeout
        self._answering.discard(unit_id)
        # One timeout may be one dead unit id. After more, the connection itself may be dead.
        self._timeouts_in_a_row += 1
        if self._timeouts_in_a_row > 1:
            self._disconnect()
        raise _silence(timeout)

    def _ask_with_reconnect(self, request: ModbusPDU, timeout: float) -> ModbusPDU | None:
        """Devices drop an idle connection, and some drop it for another unit's bad request."""
        exchange = self._exchange_rtu if self._is_rtu else self._exchange_tcp
        for pause in (0.0, RECONNECT_SECONDS):
            sleep(pause)
            self._connect(timeout)
            with suppress(ConnectionException, OSError):
                return exchange(request, timeout)
            self._disconnect()
        raise LineError("dropped the connection")

    def _exchange_tcp(self, request: ModbusPDU, timeout: float) -> ModbusPDU | None:
        self._transaction = request.transaction_id = self._transaction % 0xFFFF + 1
        self._awaited[request.transaction_id] = None
        self._send(request)
        return self._await_transaction(request, min(timeout, LONGEST_TURN_SECONDS))

    def _await_transaction(self, request: ModbusPDU, seconds: float) -> ModbusPDU | None:
        for answer in self._receive(seconds):
            if answer.transaction_id in self._awaited:
                self._awaited[answer.transaction_id] = answer
            if answer.transaction_id == request.transaction_id:
                break
        return self._awaited[request.transaction_id]

    def _glance(self, request: ModbusPDU) -> ModbusPDU | None:
        """Looks whether a slow answer has come, perhaps during another's turn."""
        if request.transaction_id in self._awaited:
            with suppress(ConnectionException, OSError):
                arrived = self._awaited[request.transaction_id]
                return arrived or self._await_transaction(request, GLANCE_SECONDS / 10)
            self._disconnect()
        raise LineError("dropped the connection")

    def _exchange_rtu(self, request: ModbusPDU, timeout: float) -> ModbusPDU | None:
        """A late answer can be told from the right one only by its function and size.

        So while a request of the same shape is unanswered, a read of another size goes first. A
        device answers in order: once it has answered that, the late answer is past or lost.
        """
        unanswered = self._unanswered[request.dev_id]
        unanswered[:] = [
            (s, at) for s, at in unanswered if monotonic() - at < LATEST_ANSWER_SECONDS
        ]
        while any(shape == _shape(request) for shape, _ in unanswered):
            if self._await_shape(_other_read(request), timeout) is None:
                return None
        return self._await_shape(request, timeout)

    def _await_shape(self, request: ModbusPDU, timeout: float) -> ModbusPDU | None:
        unanswered = self._unanswered[request.dev_id]
        unanswered.append((_shape(request), monotonic()))
        self._received = b""  # RTU has no way to find the end of a broken frame
        self._send(request)
        for answer in self._receive(timeout):
            if answer.dev_id != request.dev_id:
                continue
            fitting = [index for index, (shape, _) in enumerate(unanswered) if _fits(answer, shape)]
            if fitting:
                del unanswered[: fitting[0] + 1]
            if _fits(answer, _shape(request)):
                return answer
        return None

    def _send(self, request: ModbusPDU) -> None:
        self._client.send(self._client.framer.buildFrame(request))

    def _receive(self, seconds: float) -> Iterator[ModbusPDU]:
        """Yields whatever any unit id sends in that time."""
        deadline = monotonic() + seconds
        while True:
            try:
                used, answer = self._client.framer.handleFrame(self._received, 0, 0)
            except ModbusException:
                used, answer = len(self._received), None
            self._received = self._received[used:]
            if answer is not None:
                yield answer
            elif not used:
                if (left := deadline - monotonic()) <= 0:
                    return
                self._client.comm_params.timeout_connect = left
                self._received += self._client.recv(None)

    def _connect(self, timeout: float) -> None:
        self._client.comm_params.timeout_connect = timeout
        if self._client.connect():
            return
        self._answering.clear()
        raise LineError(
            "cannot be reached: the port is missing, in use, or not open to this user"
            if self._is_serial
            else "cannot be reached"
        )

    def _disconnect(self) -> None:
        self._timeouts_in_a_row, self._received, self._awaited = 0, b"", {}
        self._client.close()  # type: ignore[no-untyped-call]


_lines: WeakValueDictionary[str, Line] = WeakValueDictionary()
_lines_lock = Lock()


def line_to(device: Device) -> Line:
    """The line that this process already has to that address, or a new one. It does no I/O."""
    if device.host.count(":") == 1:
        raise InputError(f"host '{device.host}' is no name or address; port is a key of its own")
    address = os.path.realpath(device.serial) if device.serial else device.line.lower()
    with _lines_lock:
        line = _lines.get(address) or _lines.setdefault(address, Line(device))
    for key, value in _settings(device).items():
        if value != line.settings[key]:
            raise InputError(
                f"{key} is {value}, but another device on {device.line} has "
                f"{line.settings[key]}; all on one line need the same"
            )
    return line


def _silence(timeout: float) -> LineError:
    return LineError(f"gave no valid answer within {timeout:g} s")


def _settings(device: Device) -> dict[str, object]:
    keys = ("baud", "parity", "stop_bits") if device.serial else ("framing",)
    return {key: getattr(device, key) for key in keys}


def _client(device: Device) -> ModbusSerialClient | ModbusTcpClient:
    if device.serial:
        parity = device.parity[0].upper()
        return ModbusSerialClient(
            device.serial, baudrate=device.baud, parity=parity, stopbits=device.stop_bits
        )
    framer = FramerType.RTU if device.framing == "rtu" else FramerType.SOCKET
    return ModbusTcpClient(device.host, port=device.port, framer=framer)


def _shape(request: ModbusPDU) -> _Shape:
    function = request.function_code
    return _Shape(function, request.count if function in REGISTER_READS else 0)


def _fits(answer: ModbusPDU, shape: _Shape) -> bool:
    if answer.function_code & ~EXCEPTION_BIT != shape.function:
        return False
    return answer.isError() or not shape.registers or len(answer.registers) == shape.registers


def _other_read(request: ModbusPDU) -> ModbusPDU:
    is_input = isinstance(request, ReadInputRegistersRequest)
    read = ReadInputRegistersRequest if is_input else ReadHoldingRegistersRequest
    count = 1 if _shape(request).registers == 2 else 2
    return read(address=request.address, count=count, dev_id=request.dev_id)
