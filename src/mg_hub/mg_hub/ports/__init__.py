"""Each kind of unit on its devices, in the site's units of power."""

from mg_common.site import GRID, Site
from mg_common.units import ByKind
from mg_hub.ports.battery import BatteryPort
from mg_hub.ports.load import LoadPort
from mg_hub.ports.port import Glimpse, Link, MeterPort, Port
from mg_hub.ports.pv import PvPort
from mg_hub.ports.switched import FlexiblePort, GeneratorPort, SwitchedPort

__all__ = [
    "BatteryPort",
    "FlexiblePort",
    "GeneratorPort",
    "Glimpse",
    "Link",
    "Port",
    "PvPort",
    "SwitchedPort",
    "port_of",
]

PORTS: ByKind[type[Port]] = ByKind(
    "device port",
    pv=PvPort,
    battery=BatteryPort,
    load=LoadPort,
    generator=GeneratorPort,
    flexible=FlexiblePort,
)


def port_of(site: Site, name: str) -> type[Port]:
    """For a unit, or the grid meter."""
    return MeterPort if name == GRID else PORTS[site.units[name].kind]
