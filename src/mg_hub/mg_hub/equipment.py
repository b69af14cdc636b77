"""A hub's devices, seen as the units of the site."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TypeVar

from mg_common.errors import InputError
from mg_common.messages import Readings, UnitReading
from mg_common.site import WATTS, Site, key_of
from mg_hub.device_worker import DeviceWorker
from mg_hub.drivers.driver import GridChargingDriver, PowerWindow
from mg_hub.drivers.registry import make_driver
from mg_hub.ports import BatteryPort, Glimpse, Link, Port, PvPort, port_of

LONGEST_POLL_SECONDS = 1.0
STOP_SECONDS = 10.0

P = TypeVar("P", bound=Port)


class Equipment:
    def __init__(self, site: Site, hub: str, *, dry_run: bool) -> None:
        if site.power_unit not in WATTS:
            raise InputError("power_unit: real devices need W, kW or MW, not pu")
        self._site = site
        self._dry_run = dry_run
        self._derived = [name for name in site.hubs[hub] if name == site.derived_load]
        self._ports = {n: self._port(n) for n in site.hubs[hub] if n not in self._derived}
        self._pair_arrays_with_batteries()
        self._workers = [worker for port in self._ports.values() for worker in port.workers]

    @property
    def problems(self) -> list[str]:
        return [
            f"{port.name} is faulty: {worker.problem}"
            for port in self._ports.values()
            for worker in port.workers
            if worker.problem
        ]

    @property
    def refusals(self) -> dict[str, str]:
        """Why a unit can be read but not commanded."""
        return {n: w.refusal for n, port in self._ports.items() for w in port.workers if w.refusal}

    @property
    def ignoring_limits(self) -> list[str]:
        return [name for name, port in self._ports.items() if port.ignores_limit]

    @property
    def all_answer(self) -> bool:
        return all(worker.latest for worker in self._workers)

    def ports(self, kind: type[P]) -> dict[str, P]:
        return {name: port for name, port in self._ports.items() if isinstance(port, kind)}

    def start(self) -> None:
        for worker in self._workers:
            worker.start()

    def readings(self, step: int, held: set[str], *, whole_step: bool) -> Readings:
        """Unless a `whole_step` has passed since the last call, the mean power is not reported."""
        readings = (port.reading(name in held, whole_step) for name, port in self._ports.items())
        # Only the controller hears every hub, so it is left to fill in a derived load.
        derived = (
            UnitReading(name, True, math.nan, math.nan, math.nan, name in held)
            for name in self._derived
        )
        return Readings(step, [*filter(None, readings), *derived])

    def glimpses(self) -> dict[str, Glimpse]:
        """Of the units that are not faulty."""
        return {name: seen for name, port in self._ports.items() if (seen := port.glimpse())}

    def command(
        self, setpoints: Mapping[str, float], windows: Mapping[str, PowerWindow] | None = None
    ) -> None:
        """A unit without a set-point is left to itself, as every unit is in a dry run."""
        for name in sorted(self._ports, key=lambda name: name not in self._site.batteries):
            setpoint = None if self._dry_run else setpoints.get(name)
            self._ports[name].command(setpoint, windows.get(name) if windows else None)

    def abandon(self, name: str) -> None:
        """Lets a unit's set-point run out, until the next `command`."""
        self._ports[name].workers[0].abandon()

    def renew(self, setpoints: Mapping[str, float]) -> None:
        """Commands these units, and leaves the others as they are."""
        for name in setpoints.keys() & self._ports.keys():
            self._ports[name].command(setpoints[name])

    def stop(self) -> None:
        """Hands every device back to its own default behaviour. A generator stays as it is."""
        for worker in self._workers:
            worker.stop()
        for worker in self._workers:
            worker.join(STOP_SECONDS)

    def _pair_arrays_with_batteries(self) -> None:
        site, batteries = self._site, self.ports(BatteryPort)
        for name, port in self.ports(PvPort).items():
            device = site.units[name].device
            partners = [n for n in batteries if device and device.is_at(site.units[n].device)]
            for inverter in site.inverters.values():
                if name in inverter.units:
                    partners = [n for n in inverter.units if n in batteries]
                    port.inverter_rating = inverter.power_max
            port.battery = batteries[partners[0]] if partners else None

    def _port(self, name: str) -> Port:
        return port_of(self._site, name)(self._site, name, partial(self._worker, name))

    def _worker(self, name: str, link: Link) -> DeviceWorker:
        site = self._site
        if link.device is None:
            raise InputError(f"{key_of(name)}: needs {link.need}")
        try:
            driver = make_driver(link.device, link.role)
        except InputError as error:
            raise InputError(f"{key_of(name)}: {error}") from None
        is_barred = name in site.batteries and not site.batteries[name].charge_from_grid
        if is_barred and isinstance(driver, GridChargingDriver):
            driver.leave_grid_charging_off()
        period = min(site.step.total_seconds() / 10, LONGEST_POLL_SECONDS)
        hands_back = link.role != "starter"
        return DeviceWorker(
            name, driver, link.device, link.expected, period, self._dry_run, hands_back=hands_back
        )
