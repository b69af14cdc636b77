"""Victron, SolarEdge and a made-up vendor, written from their register lists and not from our maps.

Each has a clock of its own, `now`, which only a test moves.
"""

import struct

from pymodbus.constants import ExcCodes
from pymodbus.simulator import DataType, SimData, SimDevice

READ_INPUT, WRITE_ONE, WRITE_MANY = 4, 6, 16


def low_first(code, value):
    data = struct.pack(f"<{code}", value)
    return list(struct.unpack(f"<{len(data) // 2}H", data))


def from_low_first(code, words):
    return struct.unpack(f"<{code}", struct.pack(f"<{len(words)}H", *words))[0]


class Unit:
    """One unit id. `stored` maps an address to [struct code, value], and may be written."""

    def __init__(self, stored=None, unit_id=None, measured=dict, inputs=dict):
        self.stored = {address: list(entry) for address, entry in (stored or {}).items()}
        self.unit_id, self.measured, self.inputs = unit_id, measured, inputs
        self.now = 0.0
        self.written, self.reads = [], []  # addresses; (address, count)
        self.ignored, self.refused = set(), set()
        self.only_function_6 = False

    def __getitem__(self, address):
        return self.stored[address][1]

    def __setitem__(self, address, value):
        self.stored[address][1] = value

    def settings(self):
        return {address: value for address, (_, value) in self.stored.items()}

    def on_write(self, address):
        """After a register has been written."""

    def wait(self, seconds):
        self.now += seconds

    def simulated(self, unit_id):
        async def action(code, start, address, count, registers, values):
            if values:
                return self._write(code, address, values)
            if code == WRITE_ONE:
                return None  # pymodbus reads for its echo
            self.reads.append((address, count))
            table = self.inputs() if code == READ_INPUT else self.measured() | self.stored
            words = {
                first + index: word
                for first, entry in table.items()
                for index, word in enumerate(low_first(*entry))
            }
            if not words.keys() >= set(range(address, address + count)):
                return ExcCodes.ILLEGAL_ADDRESS
            for at in range(address, address + count):
                registers[at - start] = words[at]
            return None

        known = self.measured() | self.inputs() | self.stored
        taken = {a + i for a, entry in known.items() for i in range(len(low_first(*entry)))}
        blocks = [SimData(address, datatype=DataType.REGISTERS) for address in sorted(taken)]
        return SimDevice(self.unit_id or unit_id, simdata=blocks, action=action)

    def _write(self, code, address, values):
        if self.only_function_6 and code == WRITE_MANY:
            return ExcCodes.ILLEGAL_FUNCTION
        for first, (layout, value) in self.stored.items():
            words = low_first(layout, value)
            if first <= address and address + len(values) <= first + len(words):
                if first in self.refused:
                    return ExcCodes.ILLEGAL_VALUE
                words[address - first : address - first + len(values)] = values
                self.written.append(first)
                if first not in self.ignored:
                    self[first] = from_low_first(layout, words)
                    self.on_write(first)
                return None
        return ExcCodes.ILLEGAL_ADDRESS


class Victron(Unit):
    """The VE.Bus system at unit id 227, in external control. `system` is unit id 100."""

    SETPOINTS = (37, 40, 41)

    def __init__(self, phases=1):
        stored = dict.fromkeys(self.SETPOINTS[:phases], ("h", 0))
        super().__init__(stored | {38: ("H", 0), 39: ("H", 0)}, 227, self._vebus)
        self.phases, self.state, self.active_input = phases, 252, 0
        self.output_loads, self.other_loads = [0, 0, 0], 0
        self.ac_pv = self.dc_pv = 0
        self._told_at = {}
        self.system = Unit({2902: ("H", 3)}, 100, self._system)

    def on_write(self, address):
        self._told_at[address] = self.now

    def ac_input(self, phase):
        """Positive is from the grid."""
        address, passthru = self.SETPOINTS[phase], self.output_loads[phase]
        if phase >= self.phases or self.now - self._told_at.get(address, -60) >= 60:
            return passthru
        charging = self[address] > passthru
        return passthru if self[38 if charging else 39] else self[address]

    @property
    def discharge(self):
        return sum(self.output_loads) - sum(map(self.ac_input, range(3))) - self.dc_pv

    def _vebus(self):
        return {
            **{12 + phase: ("h", round(self.ac_input(phase) * 0.1)) for phase in range(3)},
            **{23 + phase: ("h", round(self.output_loads[phase] * 0.1)) for phase in range(3)},
            28: ("H", self.phases),
            29: ("H", self.active_input),
            30: ("H", 640),
            31: ("H", self.state),
        }

    def _system(self):
        beside = [self.other_loads, 0, 0]
        grid = [self.ac_input(phase) + beside[phase] for phase in range(3)]
        grid[0] -= self.ac_pv
        return {
            **dict.fromkeys(range(808, 817), ("H", 0)),
            811: ("H", self.ac_pv),
            **{817 + p: ("H", self.output_loads[p] + beside[p]) for p in range(3)},
            **{820 + phase: ("h", grid[phase]) for phase in range(3)},
            826: ("h", 240 if self.active_input == 240 else 1),
            842: ("h", -self.discharge),
            843: ("H", 64),
            850: ("H", self.dc_pv),
        }


class SolarEdge(Unit):
    """A 6 kW inverter with a 5 kW battery and a meter. It loses 3 % between DC and AC."""

    def __init__(self):
        storage = {0xE004: ("H", 4), 0xE00A: ("H", 7), 0xE00B: ("I", 3600), 0xE00D: ("H", 7)}
        storage |= {0xE00E: ("f", 5000), 0xE010: ("f", 5000), 0xF142: ("i", 1)}
        limit = {0xF300: ("H", 0), 0xF30C: ("f", 6000), 0xF310: ("I", 60), 0xF312: ("f", 100)}
        limit |= {0xF318: ("f", 5), 0xF31A: ("f", 5), 0xF322: ("f", 100)}
        super().__init__(storage | limit, measured=self._measured)
        self.sun = self.load = 0
        self.overrides = {}
        self._commanded_at = self._limited_at = 0.0

    def on_write(self, address):
        if address == 0xE00D:
            self._commanded_at = self.now
        if address == 0xF322:
            self._limited_at = self.now

    def wait(self, seconds):
        super().wait(seconds)
        if self.now - self._commanded_at >= self[0xE00B]:
            self[0xE00D], self[0xE00E], self[0xE010] = self[0xE00A], 5000, 5000
        if self.now - self._limited_at >= self[0xF310]:
            self[0xF322] = self[0xF312]

    @property
    def discharge(self):
        wish = {3: -5000, 4: 6000 - self.sun, 7: self.load - self.sun}.get(self[0xE00D], 0)
        return min(max(wish, -self[0xE00E]), self[0xE010])

    @property
    def ac(self):
        dc = self.sun + self.discharge
        limit = self[0xF322] / 100 * self[0xF30C] if self[0xF300] and self[0xF142] else 6000
        return min(dc * 0.97, limit) if dc > 0 else dc / 0.97

    def _measured(self):
        option = struct.unpack(">8H", b"Export+Import".ljust(16, b"\0"))
        return {
            **dict.fromkeys(range(40069, 40211), ("H", 0)),
            40069: ("H", 103),
            40083: ("h", round(self.ac * 10) if abs(self.ac) < 3000 else round(self.ac)),
            40084: ("h", -1 if abs(self.ac) < 3000 else 0),
            40107: ("H", 4 if self.ac else 2),
            **{40155 + index: ("H", word) for index, word in enumerate(option)},
            40188: ("H", 203),
            40196: ("h", 23010),
            40203: ("h", -2),
            40206: ("h", round(self.ac - self.load)),
            0xE142: ("f", 9700),
            0xE144: ("f", 5000),
            0xE146: ("f", 5000),
            0xE174: ("f", -self.discharge),
            0xE184: ("f", 55.5),
            0xE186: ("I", 4 if self.discharge > 0 else 3 if self.discharge else 7),
            0xF304: ("f", 6000),
            **self.overrides,
        }


class Acme(Unit):
    """The hybrid of docs/register-maps.md. `meter` is its unit id 2."""

    TIMER, POWER, MODE, LIMIT = 200, 201, 202, 210

    def __init__(self):
        stored = {200: ("H", 600), 201: ("H", 77), 202: ("H", 0), 210: ("H", 1000)}
        super().__init__(stored, inputs=self._inputs)
        self.state, self.overrides, self._told_at = 2, {}, 0.0
        self.meter = Unit({10: ("h", -123), 11: ("h", 0), 12: ("h", 1)}, 2)

    def on_write(self, address):
        if address == self.MODE:
            self._told_at = self.now

    def wait(self, seconds):
        super().wait(seconds)
        if self.now - self._told_at >= self[self.TIMER]:
            self[self.MODE] = 0

    @property
    def discharge(self):
        return {1: -10, 2: 10}.get(self[self.MODE], 0) * self[self.POWER]

    def _inputs(self):
        return {
            100: ("I", 12000),
            102: ("I", 70000),
            110: ("h", -self.discharge),
            111: ("H", 425),
            112: ("H", self.state),
            120: ("f", 8.0),
            **self.overrides,
        }
