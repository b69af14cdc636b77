"""Modbus TCP in front of the simulated devices."""

import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

from pymodbus.constants import ExcCodes
from pymodbus.datastore import ModbusServerContext
from pymodbus.exceptions import NoSuchIdException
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
        self._by_unit_id: dict[int, dict[int | None, SunSpecDevice | Relay]] = {}
        for one in wired:
            self._by_unit_id.setdefault(one.address.unit_id, {})[one.coil] = one.device

    async def async_getValues(  # noqa: N802
        self, device_id: int, func_code: int, address: int, count: int = 1
    ) -> list[int] | list[bool] | ExcCodes:
        try:
            found = self._find(device_id, func_code, address, count)
            if isinstance(found, SunSpecDevice):
                return found.read(address, count)
            return [relay.read() for relay in found]
        except RefusedError as refusal:
            return refusal.code

    async def async_setValues(  # noqa: N802
        self, device_id: int, func_code: int, address: int, values: Sequence[int]
    ) -> ExcCodes | None:
        try:
            found = self._find(device_id, func_code, address, len(values))
            if isinstance(found, SunSpecDevice):
                found.write(address, values)
            else:
                for relay, value in zip(found, values, strict=True):
                    relay.write(bool(value))
        except RefusedError as refusal:
            return refusal.code
        return None

    def _find(
        self, unit_id: int, function: int, address: int, count: int
    ) -> SunSpecDevice | list[Relay]:
        """What a request is for, with the plant brought up to this moment."""
        self._plant.advance(self._clock())
        if (devices := self._by_unit_id.get(unit_id)) is None:
            raise RefusedError(ExcCodes.GATEWAY_NO_RESPONSE)
        if isinstance(device := devices.get(None), SunSpecDevice):
            self._require_able([device], function, HOLDING_REGISTER_FUNCTIONS)
            return device
        coils = (devices.get(coil) for coil in range(address, address + count))
        relays = [relay for relay in coils if isinstance(relay, Relay)]
        self._require_able(relays, function, COIL_FUNCTIONS)
        if len(relays) < count:
            raise RefusedError(ExcCodes.ILLEGAL_ADDRESS)
        return relays

    def _require_able(
        self, devices: Sequence[SunSpecDevice | Relay], function: int, known: Sequence[int]
    ) -> None:
        if any(self._plant.is_dead(device.unit) for device in devices):
            raise NoSuchIdException("dead")  # the server is told not to answer these
        if function not in known:
            raise RefusedError(ExcCodes.ILLEGAL_FUNCTION)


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
            server = ModbusTcpServer(
                _Gateway(plant, behind, clock), address=(host, port), ignore_missing_devices=True
            )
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
