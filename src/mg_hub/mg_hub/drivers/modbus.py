"""A Modbus TCP connection to one unit id, on which every failure is a `DeviceError`."""

import logging
from collections.abc import Callable

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from mg_common.device import Device
from mg_hub.drivers.driver import DeviceError

REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value"}
FAILURES = {
    4: "device failure",
    6: "device busy",
    10: "no path to this unit id",
    11: "no answer from this unit id",
}

# pymodbus logs every failed attempt, with a dump of frames. The `DeviceError` says it once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class RefusedError(DeviceError):
    """The device is there, but does not accept this request."""


class ModbusLink:
    def __init__(self, device: Device) -> None:
        self.name = f"the device at {device.host}:{device.port} (unit id {device.unit_id})"
        self._unit_id = device.unit_id
        self._timeout = device.timeout.total_seconds()
        self._client = ModbusTcpClient(
            device.host, port=device.port, timeout=self._timeout, retries=0
        )

    def open(self) -> None:
        self.close()
        if not self._client.connect():  # type: ignore[no-untyped-call]
            raise DeviceError(f"{self.name} cannot be reached")

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def read_registers(self, address: int, count: int) -> list[int]:
        """At most 125, which is all that one Modbus answer holds."""
        registers = self._ask(
            f"reading register {address}",
            lambda: self._client.read_holding_registers(
                address, count=count, device_id=self._unit_id
            ),
        ).registers
        if len(registers) != count:
            raise DeviceError(f"{self.name} sent {len(registers)} registers instead of {count}")
        return list(registers)

    def write_registers(self, address: int, values: list[int]) -> None:
        self._ask(
            f"writing register {address}",
            lambda: self._client.write_registers(address, values, device_id=self._unit_id),
        )

    def read_coil(self, address: int) -> bool:
        bits = self._ask(
            f"reading coil {address}",
            lambda: self._client.read_coils(address, device_id=self._unit_id),
        ).bits
        if not bits:
            raise DeviceError(f"{self.name} sent no value for coil {address}")
        return bits[0]

    def write_coil(self, address: int, value: bool) -> None:
        self._ask(
            f"writing coil {address}",
            lambda: self._client.write_coil(address, value, device_id=self._unit_id),
        )

    def _ask(self, action: str, request: Callable[[], ModbusPDU]) -> ModbusPDU:
        try:
            answer = request()
        except (ConnectionException, OSError) as error:
            self.close()
            raise DeviceError(f"{self.name} dropped the connection") from error
        except ModbusException as error:
            self.close()  # a late answer must not be taken for that to the next request
            raise DeviceError(
                f"{self.name} gave no valid answer within {self._timeout:g} s"
            ) from error
        if not answer.isError():
            return answer
        code = answer.exception_code
        if code in REFUSALS:
            raise RefusedError(f"{self.name} refused {action}: {REFUSALS[code]}")
        reason = FAILURES.get(code, f"Modbus exception {code}")
        raise DeviceError(f"{self.name} failed {action}: {reason}")
