"""Finds the driver that a site file names."""

from importlib.metadata import entry_points
from pkgutil import resolve_name

from mg_common.device import Device
from mg_common.errors import InputError, choices
from mg_hub.drivers.driver import SWITCHING, Driver, DriverFactory, Role

ENTRY_POINT_GROUP = "microgrid.drivers"

MEASURING: tuple[Role, ...] = ("pv", "battery", "load", "grid")

# Loaded on demand, so that a hub holds only the drivers that it uses.
BUILT_IN: dict[str, tuple[str, tuple[Role, ...]]] = {
    "sunspec": ("mg_hub.drivers.sunspec.driver:SunSpecDriver", MEASURING),
    "registers": ("mg_hub.drivers.registers.driver:RegistersDriver", MEASURING),
    "homeassistant": (
        "mg_hub.drivers.homeassistant.driver:HomeAssistantDriver",
        (*MEASURING, *SWITCHING),
    ),
    "relay": ("mg_hub.drivers.relay:RelayDriver", ("switch", "starter")),
}


def make_driver(device: Device, role: Role) -> Driver:
    """A driver that has not yet touched its device."""
    if device.driver not in BUILT_IN:
        return _installed(device.driver)(device, role)
    location, roles = BUILT_IN[device.driver]
    if role not in roles:
        able = [name for name, (_, its_roles) in BUILT_IN.items() if role in its_roles]
        raise InputError(
            f"driver '{device.driver}' cannot play the role '{role}', only {', '.join(roles)}; "
            f"choose {', '.join(able)} or an installed driver"
        )
    factory: DriverFactory = resolve_name(location)
    return factory(device, role)


def _installed(name: str) -> DriverFactory:
    installed = {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}
    if name not in installed:
        hint = choices(name, sorted({*BUILT_IN, *installed}))
        raise InputError(f"unknown driver '{name}'; {hint}")
    try:
        factory: DriverFactory = installed[name].load()
    except Exception as error:  # importing somebody else's package may raise anything
        raise InputError(f"driver '{name}' is installed but does not load: {error}") from error
    return factory
