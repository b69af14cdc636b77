"""Which simulated device answers at which address."""

from dataclasses import dataclass

from mg_common.device import Device
from mg_common.errors import InputError
from mg_common.site import GRID, WATTS
from mg_common.units import Load
from mg_sim.devices.inverters import BatteryInverter, PvInverter
from mg_sim.devices.live_plant import LivePlant
from mg_sim.devices.meter import PowerMeter
from mg_sim.devices.relay import Relay
from mg_sim.devices.sunspec_device import SunSpecDevice

_DEVICE_OF_KIND = {"pv": PvInverter, "battery": BatteryInverter, "load": PowerMeter}


@dataclass(frozen=True)
class Wired:
    key: str
    """Where the site file describes it."""
    address: Device
    device: SunSpecDevice | Relay

    @property
    def coil(self) -> int | None:
        return self.address.coil if isinstance(self.device, Relay) else None

    @property
    def place(self) -> str:
        coil = "" if self.coil is None else f", coil {self.coil}"
        return f"{self.address.host}:{self.address.port}, unit id {self.address.unit_id}{coil}"


def wire(plant: LivePlant) -> list[Wired]:
    site = plant.scenario
    if site.power_unit not in WATTS:
        raise InputError(
            f"power_unit: devices count in watts, which '{site.power_unit}' cannot be turned "
            f"into; choose from {', '.join(WATTS)}"
        )
    wired = []

    def add(key: str, address: Device | None, kind: type[SunSpecDevice | Relay], unit: str) -> None:
        if address is None:
            raise InputError(
                f"{key}: missing, and the plant serves every unit at its device's address; write "
                "it like {host: 127.0.0.1, port: 15021, unit_id: 1}, as the scenario 'lab' does"
            )
        wired.append(Wired(key, address, kind(plant, unit, address)))

    for name, unit in site.units.items():
        add(f"units.{name}.device", unit.device, _DEVICE_OF_KIND[unit.kind], name)
        if isinstance(unit, Load) and unit.switch:
            add(f"units.{name}.switch", unit.switch, Relay, name)
    if site.grid.meter:
        add("grid.meter.device", site.grid.meter.device, PowerMeter, GRID)
    _check_distinct(wired)
    return wired


def _check_distinct(wired: list[Wired]) -> None:
    """Only the coils of one relay board may share a unit id."""
    taken: dict[tuple[str, int, int], list[Wired]] = {}
    for one in wired:
        others = taken.setdefault((one.address.host, one.address.port, one.address.unit_id), [])
        for other in others:
            if one.coil == other.coil or None in (one.coil, other.coil):
                raise InputError(
                    f"{one.key}: {other.key} is already at {other.place}; "
                    "give one of them another port or unit_id"
                )
        others.append(one)
