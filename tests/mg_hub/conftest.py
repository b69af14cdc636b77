"""Devices for the drivers to talk to: pysunspec2's models behind a pymodbus server."""

import asyncio
import json
import os
import struct
import tty
from contextlib import ExitStack
from pathlib import Path
from threading import Thread

import pytest
from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from sunspec2.device import Model

from mg_common.device import Device
from mg_hub.drivers.registry import make_driver
from support import shared

WRITE_MANY = 16

# Register values as the devices hold them. A point that is left out is not implemented.
INVERTER = {
    701: {"St": 1, "InvSt": 3, "ConnSt": 1, "W": 123, "W_SF": 1},
    702: {"WMaxRtg": 500, "WMax": 400, "W_SF": 1},
    704: {
        **{"WMaxLimPctEna": 0, "WMaxLimPctEnaRvrt": 1, "WMaxLimPctRvrtTms": 0, "WMaxLimPct_SF": -1},
        **{"WSetEna": 0, "WSetMod": 0, "WSetEnaRvrt": 1, "WSetRvrtTms": 0, "WSet_SF": 1},
    },
}
OLDER_INVERTER = {
    103: {"St": 4, "W": 12300, "W_SF": -1},
    120: {"WRtg": 50, "WRtg_SF": 2},
    121: {"WMax": 4000, "WMax_SF": 0},
    123: {"WMaxLimPct_WinTms": 60, "WMaxLimPct_RvrtTms": 0, "WMaxLim_Ena": 0, "WMaxLimPct_SF": -2},
}
STORAGE = {
    **{"WChaMax": 5000, "WChaMax_SF": 0, "ChaState": 40, "ChaState_SF": 0},
    **{"StorCtl_Mod": 0, "InOutWRte_RvrtTms": 0, "InOutWRte_SF": -2},
}
KINDS = {
    "pv": INVERTER,
    "battery": {**INVERTER, 713: {"WHRtg": 100, "WH_SF": 2, "SoC": 555, "Pct_SF": -1}},
    "older pv": OLDER_INVERTER,
    "older battery": {
        **OLDER_INVERTER,
        124: STORAGE,
        802: {"WHRtg": 10, "WHRtg_SF": 3, "SoC": 5550, "SoC_SF": -2, "State": 3},
    },
    "meter": {203: {"PhV": 2300, "V_SF": -1, "W": -150, "W_SF": 1}},
}


def words(data):
    return list(struct.unpack(f">{len(data) // 2}H", data))


class SunSpecDevice:
    """pysunspec2 encodes whatever is read from it and decodes whatever is written."""

    def __init__(self, models, base=40000, tail=(0xFFFF, 0)):
        self.models = {
            number: Model(number, data=points) for number, points in {1: {}, **models}.items()
        }
        self.base, self.tail = base, list(tail)
        self.written = []  # the names of points, in order
        self.ignored = set()  # points that accept a write and keep their value
        self.refused = set()
        self.only_function_6 = False
        self.delay = 0.0
        self.before_request = lambda is_write: None

    def __getitem__(self, number):
        return self.models[number]

    def add(self, number, **points):
        self.models[number] = Model(number, data=points)

    def set(self, number, **points):
        for name, value in points.items():
            self[number].points[name].value = value

    def values(self, number, *names):
        return tuple(self[number].points[name].cvalue for name in names)

    def registers(self):
        return words(b"SunS" + b"".join(m.get_mb() for m in self.models.values())) + self.tail

    def simulated(self, unit_id):
        async def action(code, _start, address, _count, registers, values):
            await asyncio.sleep(self.delay)
            self.before_request(bool(values))
            if self.only_function_6 and code == WRITE_MANY:
                return ExcCodes.ILLEGAL_FUNCTION
            if values:
                return self._write(address, values)
            fresh = self.registers()
            registers[: len(fresh)] = fresh
            return None

        data = SimData(self.base, values=self.registers(), datatype=DataType.REGISTERS)
        return SimDevice(unit_id, simdata=[data], action=action)

    def _write(self, address, values):
        data, start = struct.pack(f">{len(values)}H", *values), self.base + 2
        for model in self.models.values():
            for name, point in model.points.items():
                index = start + point.offset - address
                if not -point.len < index < len(values):
                    continue
                if point.pdef.get("access") != "RW" or name in self.refused:
                    return ExcCodes.ILLEGAL_VALUE
                self.written.append(name)
                if name not in self.ignored:
                    # Function 6 brings half of a 32-bit point.
                    old = point.get_mb()
                    new = old[: max(-2 * index, 0)] + data[max(2 * index, 0) :]
                    point.set_mb(new + old[len(new) :])
            start += model.len
        return None


class Dump:
    """One unit id of a real device, as its registers were read. It takes any write."""

    def __init__(self, unit_id, start, registers):
        self.unit_id, self.start, self.registers = int(unit_id), start, registers
        self.written = []  # addresses

    def simulated(self, _unit_id):
        async def action(_code, _start, address, _count, _registers, values):
            if values:
                self.written.append(address)
                self.registers[address - self.start : address - self.start + len(values)] = values

        data = SimData(self.start, values=list(self.registers), datatype=DataType.REGISTERS)
        return SimDevice(self.unit_id, simdata=[data], action=action)


async def pass_on(reader, write):
    while data := await reader.read(512):
        write(data)


class Relay:
    def __init__(self):
        self.coils = [False] * 16
        self.stuck = False

    def simulated(self, unit_id):
        async def action(_code, _start, address, _count, registers, values):
            if values and not self.stuck:
                self.coils[address] = values[0]
            registers[0] = sum(on << bit for bit, on in enumerate(self.coils))

        data = SimData(0, values=[0], datatype=DataType.REGISTERS)
        return SimDevice(unit_id, simdata=[data], use_bit_addressing=True, action=action)


class Bench:
    """Makes devices and serves them on free loopback ports."""

    relay = Relay

    def __init__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._servers = {}
        self._drivers = []
        self._wires = ExitStack()
        self.turned_away = 0

    @staticmethod
    def sunspec(kind, without=(), renumber=None, **layout):
        models = {(renumber or {}).get(n, n): p for n, p in KINDS[kind].items() if n not in without}
        return SunSpecDevice(models, **layout)

    @staticmethod
    def hybrid(ac, modules, maker="Acme", storage=STORAGE, **more):
        """`modules` are pairs of a label and its DC watts."""
        listed = [{"IDStr": label, "DCW": watts} for label, watts in modules]
        models = {1: {"Mn": maker}, **OLDER_INVERTER, 103: {"St": 4, "W": ac, "W_SF": 0}}
        models |= {124: storage, 160: {"DCW_SF": 0, "N": len(listed), "module": listed}}
        return SunSpecDevice(models | {int(name[1:]): points for name, points in more.items()})

    @staticmethod
    def dump(name):
        content = json.loads(Path(shared(f"data/devices/{name}.json")).read_text())
        return [Dump(unit_id, **block) for unit_id, block in content.items()]

    def serve(self, *devices, port=0, rtu=False):
        """Gives them the unit ids 1, 2, ... and returns their port."""

        async def start():
            simulated = [device.simulated(index + 1) for index, device in enumerate(devices)]
            framer = FramerType.RTU if rtu else FramerType.SOCKET
            server = ModbusTcpServer(simulated, address=("127.0.0.1", port), framer=framer)
            await server.serve_forever(background=True)
            return server

        server = self._run(start())
        port = server.transport.sockets[0].getsockname()[1]
        self._servers[port] = server
        return port

    def one_at_a_time(self, port):
        """A port that leads to `port`, and closes a second connection while the first is open."""
        busy = asyncio.Lock()

        async def connected(reader, writer):
            if busy.locked():
                self.turned_away += 1
            else:
                async with busy:
                    answers, requests = await asyncio.open_connection("127.0.0.1", port)
                    answering = asyncio.create_task(pass_on(answers, writer.write))
                    await pass_on(reader, requests.write)
                    answering.cancel()
                    requests.close()
            writer.close()

        server = self._run(asyncio.start_server(connected, "127.0.0.1", 0))
        self._wires.callback(self._loop.call_soon_threadsafe, server.close)
        return server.sockets[0].getsockname()[1]

    def serial_line(self, *devices):
        """The path of a pseudo-terminal that has them on Modbus RTU."""
        port, (far, near) = self.serve(*devices, rtu=True), os.openpty()
        tty.setraw(near)

        async def wire():
            answers, requests = await asyncio.open_connection("127.0.0.1", port)
            self._loop.add_reader(far, lambda: requests.write(os.read(far, 512)))
            try:
                await pass_on(answers, lambda data: os.write(far, data))
            finally:
                self._loop.remove_reader(far)
                os.close(far)
                os.close(near)
                requests.close()

        asyncio.run_coroutine_threadsafe(wire(), self._loop)
        return os.ttyname(near)

    def unplug(self, port):
        self._run(self._servers.pop(port).shutdown())

    @staticmethod
    def address(port, **settings):
        return Device(host="127.0.0.1", port=port, **{"timeout": "10s", **settings})

    def driver(self, port, role, **settings):
        self._drivers.append(make_driver(self.address(port, **settings), role))
        return self._drivers[-1]

    def connected(self, device, role, **settings):
        driver = self.driver(self.serve(device), role, **settings)
        driver.connect()
        return driver

    def close(self):
        async def cancel_late_answers():
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        for driver in self._drivers:
            driver.close()
        self._wires.close()
        for port in list(self._servers):
            self.unplug(port)
        self._run(cancel_late_answers())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(30)


@pytest.fixture
def bench(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    bench = Bench()
    yield bench
    bench.close()
