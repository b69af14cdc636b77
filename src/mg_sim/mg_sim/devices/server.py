"""Modbus TCP in front of the simulated devices."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.datastore import ModbusServerContext
from pymodbus.exceptions import NoSuchIdException
from pymodbus.framer import FramerType
from pymodbus.server import ModbusTcpServer

from mg_common.errors import InputError
from mg_sim.devices.live_plant import LivePlant
from mg_sim.devices.registers import RefusedError
from mg_sim.devices.relay import Relay
from mg_sim.devices.sunspec_device import SunSpecDevice
from mg_sim.devices.wiring import Wired

COIL_FUNCTIONS = (1, 5, 15)
HOLDING_REGISTER_FUNCTIONS = (3, 6, 16, 22, 23)


class _Gateway(ModbusServerContext):
    """The devices behind one port. pymodbus's own stores can neither compute nor keep silent."""

    def __init__(self, plant: LivePlant, wired: list[Wired], clock: Callable[[], float]) -> None:
        # With these two, the server passes requests on instead of building a store of its own.
        self.simdevices = []
        self.old_simulator = True
        self._plant, self._clock = plant, clock
        self._by_unit_id: dict[int, dict[int | None, Wired]] = {}
        for one in wired:
            self._by_unit_id.setdefault(one.address.unit_id, {})[one.coil] = one

    async def async_getValues(  # noqa: N802
        self, device_id: int, func_code: int, address: int, count: int = 1
    ) -> list[int] | list[bool] | ExcCodes:
        try:
            devices = [one.device for one in self._find(device_id, func_code, address, count)]
            if isinstance(devices[0], SunSpecDevice):
                return devices[0].read(address, count)
            return [relay.read() for relay in devices if isinstance(relay, Relay)]
        except RefusedError as refusal:
            return refusal.code

    async def async_setValues(  # noqa: N802
        self, device_id: int, func_code: int, address: int, values: Sequence[int]
    ) -> ExcCodes | None:
        try:
            for index, one in enumerate(self._find(device_id, func_code, address, len(values))):
                if isinstance(one.device, SunSpecDevice):
                    one.device.write(address, values)
                    one.registers_written += len(values)
                else:
                    one.device.write(bool(values[index]))
                    one.registers_written += 1
                one.writes += 1
        except RefusedError as refusal:
            return refusal.code
        return None

    def _find(self, unit_id: int, function: int, address: int, count: int) -> list[Wired]:
        """The device or the relays that a request is for, with the plant brought up to now."""
        self._plant.advance(self._clock())
        if (devices := self._by_unit_id.get(unit_id)) is None:
            raise RefusedError(ExcCodes.GATEWAY_NO_RESPONSE)
        if device := devices.get(None):
            self._require_able([device], function, HOLDING_REGISTER_FUNCTIONS)
            return [device]
        relays = [devices[coil] for coil in range(address, address + count) if coil in devices]
        self._require_able(relays, function, COIL_FUNCTIONS)
        if len(relays) < max(count, 1):
            raise RefusedError(ExcCodes.ILLEGAL_ADDRESS)
        return relays

    def _require_able(self, wired: Sequence[Wired], function: int, known: Sequence[int]) -> None:
        if any(self._plant.is_dead(unit.name) for one in wired for unit in one.device.units):
            raise NoSuchIdException("dead")  # the server is told not to answer these
        if function not in known:
            raise RefusedError(ExcCodes.ILLEGAL_FUNCTION)


class _HangUp(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


class _OneConnectionServer(ModbusTcpServer):
    def handle_new_connection(self) -> Any:
        return _HangUp() if self.active_connections else super().handle_new_connection()


def _server(plant: LivePlant, wired: list[Wired], clock: Callable[[], float]) -> ModbusTcpServer:
    """For the devices behind one port."""
    first, *_ = units = [unit for one in wired for unit in one.device.units]
    for unit in units:
        if unit.address.framing != first.address.framing:
            raise InputError(
                f"{unit.key}.framing: must be {first.address.framing}, as it is for {first.key} "
                "on the same port"
            )
    takes_one = any(unit.quirks.one_connection for unit in units)
    return (_OneConnectionServer if takes_one else ModbusTcpServer)(
        _Gateway(plant, wired, clock),
        framer=FramerType.RTU if first.address.framing == "rtu" else FramerType.SOCKET,
        address=(first.address.host, first.address.port),
        ignore_missing_devices=True,
    )


@asynccontextmanager
async def listening(
    plant: LivePlant, wired: list[Wired], clock: Callable[[], float]
) -> AsyncIterator[None]:
    """Serves every device. `clock` gives the seconds since the scenario's start."""
    ports: dict[tuple[str, int], list[Wired]] = {}
    for one in wired:
        ports.setdefault((one.address.host, one.address.port), []).append(one)
    async with AsyncExitStack() as servers:
        for (host, port), behind in ports.items():
            server = _server(plant, behind, clock)
            servers.push_async_callback(server.shutdown)
            # pymodbus only logs why it cannot listen, so try the address first.
            if (problem := _binding_problem(host, port)) or not await server.listen():
                raise InputError(
                    f"{behind[0].key}: cannot listen on {host}:{port} ({problem or 'refused'}); "
                    "use an address of this machine, like 127.0.0.1, and a free port above 1023"
                )
        yield


def _binding_problem(host: str, port: int) -> str | None:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as trial:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            trial.bind(address)
    except OSError as error:
        return error.strerror or str(error)
    except ValueError:
        return "not a host name"
    return None
