"""Which simulated device answers at which address."""

from dataclasses import dataclass

from mg_common.device import Device
from mg_common.errors import InputError
from mg_common.site import GRID, WATTS, Site
from mg_common.units import ByKind
from mg_sim.devices.hybrid import HybridInverter
from mg_sim.devices.inverters import BatteryInverter, PvInverter
from mg_sim.devices.live_plant import LivePlant
from mg_sim.devices.meter import PowerMeter
from mg_sim.devices.quirks import OF_A_METER, OF_A_RELAY, OF_AN_INVERTER, parse_quirks
from mg_sim.devices.relay import Relay
from mg_sim.devices.sunspec_device import Served, SunSpecDevice

_ROLES: dict[str, tuple[type[SunSpecDevice | Relay], tuple[str, ...]]] = {
    "pv": (PvInverter, OF_AN_INVERTER),
    "battery": (BatteryInverter, OF_AN_INVERTER),
    "load": (PowerMeter, OF_A_METER),
    "grid": (PowerMeter, OF_A_METER),
    "switch": (Relay, OF_A_RELAY),
}
"""The device for each role, and the quirks that it can have."""
_DEVICES = ByKind(
    "simulated device",
    pv={"device": "pv"},
    battery={"device": "battery"},
    load={"device": "load", "switch": "switch"},
    generator={"switch": "switch", "device": "load"},
    flexible={"switch": "switch", "device": "load"},
)
"""The role of each of a unit's keys. It needs the first, and may go without the others."""
_EXAMPLE = "write it like {host: 127.0.0.1, port: 15021, unit_id: 1}, as the scenario 'home' does"


@dataclass
class Wired:
    device: SunSpecDevice | Relay
    writes: int = 0
    """The write requests that it has accepted."""
    registers_written: int = 0

    @property
    def key(self) -> str:
        """Where the site file describes it."""
        return self.device.units[0].key

    @property
    def address(self) -> Device:
        return self.device.units[0].address

    @property
    def name(self) -> str:
        return "+".join(unit.name for unit in self.device.units)

    @property
    def coil(self) -> int | None:
        return self.address.coil if isinstance(self.device, Relay) else None

    @property
    def place(self) -> str:
        coil = "" if self.coil is None else f", coil {self.coil}"
        return f"{self.address.line}, unit id {self.address.unit_id}{coil}"


def wire(plant: LivePlant) -> list[Wired]:
    site = plant.scenario
    if site.power_unit not in WATTS:
        raise InputError(
            f"power_unit: devices count in watts, which '{site.power_unit}' cannot be turned "
            f"into; choose from {', '.join(WATTS)}"
        )
    at_address: dict[tuple[str, int], list[tuple[str, Served]]] = {}
    for role, unit in _served_units(site):
        at_address.setdefault((unit.address.line, unit.address.unit_id), []).append((role, unit))
    wired = []
    for sharing in at_address.values():
        if sorted(role for role, _ in sharing) == ["battery", "pv"]:
            by_role = dict(sharing)
            wired.append(Wired(HybridInverter(plant, by_role["pv"], by_role["battery"])))
        else:
            _check_distinct(sharing)
            wired += [Wired(_ROLES[role][0](plant, unit)) for role, unit in sharing]
    return wired


def _served_units(site: Site) -> list[tuple[str, Served]]:
    """Each with its role."""
    described: list[tuple[str, str, str, Device | None]] = []
    for name, unit in site.units.items():
        for place, (key, role) in enumerate(_DEVICES[unit.kind].items()):
            address = getattr(unit, key)
            if address or not (place or name == site.derived_load):
                described.append((role, name, f"units.{name}.{key}", address))
    if site.grid.meter:
        described.append(("grid", GRID, "grid.meter.device", site.grid.meter.device))
    served = []
    # A load without a device is named last, as it may need none once the rest have theirs.
    for role, name, key, address in sorted(described, key=lambda d: d[0] == "load" and not d[3]):
        if address is None:
            note = " (with a grid meter, one load may go without)" if role == "load" else ""
            raise InputError(
                f"{key}: missing, and the plant serves each unit at its device's address{note}; "
                + _EXAMPLE
            )
        if address.serial:
            raise InputError(f"{key}: the plant serves no serial line; {_EXAMPLE}")
        quirks = parse_quirks(key, address, _ROLES[role][1])
        served.append((role, Served(name, key, address, quirks)))
    return served


def _check_distinct(sharing: list[tuple[str, Served]]) -> None:
    """Besides a hybrid's two units, only the coils of one relay board may share a unit id."""
    for index, (role, unit) in enumerate(sharing):
        for other_role, other in sharing[:index]:
            if role == other_role == "switch":
                clash = unit.address.coil == other.address.coil
                advice = "give one of them another coil"
            elif {role, other_role} <= {"pv", "battery"}:
                clash = role == other_role
                advice = "an inverter has one array and one battery, so make them one unit, or "
                advice += "give one of them another port or unit_id"
            else:
                clash, advice = True, "give one of them another port or unit_id"
            if clash:
                raise InputError(
                    f"{unit.key}: {other.key} is already at {other.address.line}, "
                    f"unit id {other.address.unit_id}; {advice}"
                )
