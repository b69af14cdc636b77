"""A hub's devices, seen as the units of the site."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

from mg_common.device import Device
from mg_common.errors import InputError
from mg_common.messages import Readings, UnitReading, Utility
from mg_common.site import GRID, WATTS, Site
from mg_common.units import Battery, Load, Pv
from mg_hub.device_worker import DeviceWorker
from mg_hub.drivers.driver import Ratings, Role, Sample
from mg_hub.drivers.registry import make_driver
from mg_hub.follower import AT_LIMIT

PROBE = 0.1
"""The share of its rating that a curtailed array is guessed to have in hand."""
ASTRAY, ASTRAY_SECONDS = 0.05, 10.0
"""A battery that passes its set-point by this share of its rating, for this long, has left it."""
LONGEST_POLL_SECONDS = 1.0
STOP_SECONDS = 10.0

MakeWorker = Callable[[Device | None, Role, Ratings], DeviceWorker]


@dataclass(frozen=True)
class Glimpse:
    """What a device shows at a moment of the monotonic clock, in the site's units."""

    time: float
    connected: bool
    power: float
    soc: float


class _Port:
    """One unit, or the grid meter, in the site's units of power."""

    def __init__(self, name: str, worker: DeviceWorker, watts: float) -> None:
        self.name = name
        self.workers = [worker]
        self._watts = watts
        self._guessing = False

    def reading(self, held: bool, whole_step: bool) -> UnitReading | None:
        """None while a device is faulty, so that the controller counts the unit as silent."""
        worker = self.workers[0]
        delivered = worker.take_mean_watts() / self._watts
        forward, sample = worker.take_forward_watts() / self._watts, worker.latest
        if sample is None or any(other.latest is None for other in self.workers[1:]):
            return None
        delivered = delivered if whole_step else math.nan
        cycled = min(forward - delivered, forward)
        available = self._available(sample.watts / self._watts)
        return UnitReading(
            name=self.name,
            connected=sample.connected,
            available=available,
            soc=self._soc(sample),
            delivered=delivered,
            held=held,
            guessed=self._guessing,
            cycled=cycled if cycled > 0 else 0.0,
            utility=self._utility(sample),
        )

    def glimpse(self) -> Glimpse | None:
        time, sample = self.workers[0].sampled_at, self.workers[0].latest
        if sample is None:
            return None
        return Glimpse(time, sample.connected, sample.watts / self._watts, self._soc(sample))

    def command(self, setpoint: float | None) -> None:
        """None leaves the device to itself."""

    def _available(self, power: float) -> float:
        return math.nan

    def _soc(self, sample: Sample) -> float:
        return math.nan

    def _utility(self, sample: Sample) -> Utility:
        return ""

    def _in_watts(self, power: float | None) -> float | None:
        return None if power is None else power * self._watts


class _BatteryPort(_Port):
    def __init__(
        self, name: str, unit: Battery, make: MakeWorker, watts: float, *, metered: bool
    ) -> None:
        ratings = Ratings(unit.power_max * watts, unit.capacity * watts)
        super().__init__(name, make(unit.device, "battery", ratings), watts)
        self._unit, self._metered = unit, metered
        self._obeyed_at = monotonic()

    def command(self, setpoint: float | None) -> None:
        self.workers[0].command(self._in_watts(setpoint))
        seen, slack = self.glimpse(), ASTRAY * self._unit.power_max
        # Any battery may fall short of its set-point. Only one that forms a grid goes beyond.
        if (
            setpoint is None
            or seen is None
            or min(setpoint, 0) - slack <= seen.power <= max(setpoint, 0) + slack
        ):
            self._obeyed_at = monotonic()

    def _soc(self, sample: Sample) -> float:
        return math.nan if sample.soc is None else sample.soc * self._unit.capacity

    def _utility(self, sample: Sample) -> Utility:
        if not (self._unit.grid_forming and sample.connected):
            return ""
        if sample.off_grid is not None:
            return "absent" if sample.off_grid else "present"
        # Only a meter could say when such an outage ends.
        is_astray = monotonic() - self._obeyed_at > ASTRAY_SECONDS
        return "absent" if is_astray and self._metered else ""


class _PvPort(_Port):
    """A curtailed array cannot say how much sun there is. It claims a little more than it gives,
    so the controller raises its limit step by step until the limit no longer binds."""

    def __init__(self, name: str, unit: Pv, make: MakeWorker, watts: float) -> None:
        super().__init__(name, make(unit.device, "pv", Ratings(unit.power_max * watts)), watts)
        self._rating = unit.power_max
        self._limit = math.inf

    def command(self, setpoint: float | None) -> None:
        self._limit = math.inf if setpoint is None else setpoint
        self.workers[0].command(self._in_watts(setpoint))

    def _available(self, power: float) -> float:
        power = min(max(power, 0), self._rating)
        self._guessing = power >= self._limit - AT_LIMIT * self._rating
        if not self._guessing:
            return power
        return min(power + max(PROBE * self._rating, power / 4), self._rating)


class _LoadPort(_Port):
    """A load that is switched off is taken to want what it last drew."""

    def __init__(self, name: str, unit: Load, make: MakeWorker, watts: float) -> None:
        if unit.dimmable:
            raise InputError(f"units.{name}: no driver can dim a load; set dimmable to false")
        super().__init__(name, make(unit.device, "load", Ratings()), watts)
        if unit.priority is not None:
            self.workers.append(make(unit.switch, "switch", Ratings()))
        self._wanted = 0.0

    def command(self, setpoint: float | None) -> None:
        for switch in self.workers[1:]:
            switch.command(self._in_watts(setpoint))

    def _available(self, power: float) -> float:
        self._guessing = not all(w.latest and w.latest.connected for w in self.workers[1:])
        if not self._guessing:
            self._wanted = max(power, 0)
        return self._wanted


class Equipment:
    def __init__(self, site: Site, hub: str, *, dry_run: bool) -> None:
        if site.power_unit not in WATTS:
            raise InputError("power_unit: real devices need W, kW or MW, not pu")
        self._site = site
        self._dry_run = dry_run
        self._ports = {name: self._port(name) for name in site.hubs[hub]}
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
    def all_answer(self) -> bool:
        return all(worker.latest for worker in self._workers)

    def start(self) -> None:
        for worker in self._workers:
            worker.start()

    def readings(self, step: int, held: set[str], *, whole_step: bool) -> Readings:
        """Unless a `whole_step` has passed since the last call, the mean power is not reported."""
        readings = (port.reading(name in held, whole_step) for name, port in self._ports.items())
        return Readings(step, [reading for reading in readings if reading is not None])

    def glimpses(self) -> dict[str, Glimpse]:
        """Of the units that are not faulty."""
        return {name: seen for name, port in self._ports.items() if (seen := port.glimpse())}

    def command(self, setpoints: dict[str, float]) -> None:
        """A unit without a set-point is left to itself, as every unit is in a dry run."""
        for name, port in self._ports.items():
            port.command(None if self._dry_run else setpoints.get(name))

    def stop(self) -> None:
        """Hands every device back to its own default behaviour."""
        for worker in self._workers:
            worker.stop()
        for worker in self._workers:
            worker.join(STOP_SECONDS)

    def _port(self, name: str) -> _Port:
        site, watts = self._site, WATTS[self._site.power_unit]
        period = min(site.step.total_seconds() / 10, LONGEST_POLL_SECONDS)

        def make(device: Device | None, role: Role, ratings: Ratings) -> DeviceWorker:
            key = "grid.meter" if name == GRID else f"units.{name}"
            if device is None:
                needs = "a switch to be shed by" if role == "switch" else "a device"
                raise InputError(f"{key}: needs {needs}, like {{host: 192.168.1.20, unit_id: 1}}")
            try:
                driver = make_driver(device, role)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            return DeviceWorker(name, driver, device, ratings, period, self._dry_run)

        unit = site.units.get(name)
        if isinstance(unit, Battery):
            return _BatteryPort(name, unit, make, watts, metered=site.grid.meter is not None)
        if isinstance(unit, Pv):
            return _PvPort(name, unit, make, watts)
        if isinstance(unit, Load):
            return _LoadPort(name, unit, make, watts)
        meter = site.grid.meter
        return _Port(name, make(meter.device if meter else None, "grid", Ratings()), watts)
