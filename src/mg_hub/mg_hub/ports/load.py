"""A load on its meter, and on the switch that sheds it."""

from typing import cast

from mg_common.errors import InputError
from mg_common.site import Site
from mg_common.units import Load
from mg_hub.drivers.driver import PowerWindow
from mg_hub.ports.port import EXAMPLE, Link, MakeWorker, Port


class LoadPort(Port):
    """A load that is switched off is taken to want what it last drew."""

    def __init__(self, site: Site, name: str, make: MakeWorker) -> None:
        if cast(Load, site.units[name]).dimmable:
            raise InputError(f"units.{name}: no driver can dim a load; set dimmable to false")
        super().__init__(site, name, make)
        self._wanted = 0.0

    @staticmethod
    def links(site: Site, name: str) -> list[Link]:
        unit = cast(Load, site.units[name])
        meter = f"a device, {EXAMPLE}; one load may go without, if all else has one"
        switch = f"a switch to be shed by, {EXAMPLE}"
        return [
            Link("load", unit.device, need=meter),
            Link("switch", unit.switch, need=switch, is_used=unit.priority is not None),
        ]

    def command(self, setpoint: float | None, window: PowerWindow | None = None) -> None:
        for switch in self.workers[1:]:
            switch.command(self._in_watts(setpoint))

    def _available(self, power: float) -> float:
        self._guessing = not all(w.latest and w.latest.connected for w in self.workers[1:])
        if not self._guessing:
            self._wanted = max(power, 0)
        return self._wanted
