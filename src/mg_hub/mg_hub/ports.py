"""Each kind of unit on its device, in the site's units of power."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

from mg_common.device import Device
from mg_common.errors import InputError
from mg_common.messages import UnitReading, Utility
from mg_common.units import Battery, Load, Pv
from mg_hub.device_worker import DeviceWorker
from mg_hub.drivers.driver import PowerWindow, Ratings, Role, Sample
from mg_hub.follower import AT_LIMIT
from mg_hub.overrun import Overrun

PROBE = 0.1
"""The share of its rating that a curtailed array is guessed to have in hand."""
ASTRAY, ASTRAY_SECONDS = 0.05, 10.0
"""A battery that passes its set-point by this share of its rating, for this long, has left it."""
NEARLY_EMPTY = 0.1
"""Below this share of its capacity a battery may charge to protect itself, whatever it is told."""

MakeWorker = Callable[[Device | None, Role, Ratings], DeviceWorker]


@dataclass(frozen=True)
class Glimpse:
    """What a device shows at a moment of the monotonic clock, in the site's units."""

    time: float
    connected: bool
    power: float
    soc: float


class Port:
    """One unit, or the grid meter, in the site's units of power."""

    def __init__(self, name: str, worker: DeviceWorker, watts: float) -> None:
        self.name = name
        self.workers = [worker]
        self._watts = watts
        self._guessing = False
        self.ignores_limit = False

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
            power=None if math.isnan(sample.watts) else sample.watts / self._watts,
        )

    def glimpse(self) -> Glimpse | None:
        time, sample = self.workers[0].sampled_at, self.workers[0].latest
        if sample is None:
            return None
        return Glimpse(time, sample.connected, sample.watts / self._watts, self._soc(sample))

    def command(self, setpoint: float | None, window: PowerWindow | None = None) -> None:
        """None leaves the device to itself. One that follows a meter is given the `window`."""

    def _available(self, power: float) -> float:
        return math.nan

    def _soc(self, sample: Sample) -> float:
        return math.nan

    def _utility(self, sample: Sample) -> Utility:
        return ""

    def _in_watts(self, power: float | None) -> float | None:
        return None if power is None else power * self._watts


class BatteryPort(Port):
    def __init__(
        self, name: str, unit: Battery, make: MakeWorker, watts: float, *, metered: bool
    ) -> None:
        ratings = Ratings(unit.power_max * watts, unit.capacity * watts)
        super().__init__(name, make(unit.device, "battery", ratings), watts)
        self._unit, self._metered = unit, metered
        self._obeyed_at = monotonic()
        self._overrun = Overrun(unit.power_max)
        self._setpoint: float | None = None

    @property
    def expected_power(self) -> float:
        if self._setpoint is not None:
            return self._setpoint
        return seen.power if (seen := self.glimpse()) else self._unit.power_max

    def command(self, setpoint: float | None, window: PowerWindow | None = None) -> None:
        worker, now, self._setpoint = self.workers[0], monotonic(), setpoint
        if setpoint is not None and window and worker.can_follow:
            low, high = window.low, window.high
            worker.command(PowerWindow(low * self._watts, high * self._watts))
        else:
            low, high = (-math.inf, math.inf) if setpoint is None else (setpoint, setpoint)
            worker.command(self._in_watts(setpoint))
        # Any battery may fall short of its set-point. Only one that forms a grid goes beyond.
        low, high = min(low, 0), max(high, 0)
        seen, slack = self.glimpse(), ASTRAY * self._unit.power_max
        if seen is None or low - slack <= seen.power <= high + slack:
            self._obeyed_at = now
        if seen and seen.soc < NEARLY_EMPTY * self._unit.capacity:
            low = -math.inf
        self.ignores_limit = self._overrun.lasts(now, seen.power if seen else math.nan, low, high)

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


class PvPort(Port):
    """A curtailed array cannot say how much sun there is. It claims a little more than it gives,
    so the controller raises its limit step by step until the limit no longer binds."""

    def __init__(self, name: str, unit: Pv, make: MakeWorker, watts: float) -> None:
        super().__init__(name, make(unit.device, "pv", Ratings(unit.power_max * watts)), watts)
        self._rating, self._curtailable = unit.power_max, unit.curtailable
        self._limit = math.inf
        self._overrun = Overrun(unit.power_max)
        self.battery: BatteryPort | None = None
        """One that may be behind the same inverter. Command it first."""
        self.inverter_rating = math.inf

    def command(self, setpoint: float | None, window: PowerWindow | None = None) -> None:
        limit = setpoint if self._curtailable else None
        # A hybrid has only a limit on its AC power, which would also block its battery.
        if limit is not None and self.battery and self.workers[0].is_hybrid:
            limit = (
                max(limit + self.battery.expected_power, 0) if limit < self._rating else math.inf
            )
        self._limit = math.inf if limit is None else limit
        self.workers[0].command(self._in_watts(limit))
        seen = self.glimpse()
        limited = self._limited_power(seen.power) if seen else math.nan
        self.ignores_limit = self._overrun.lasts(monotonic(), limited, -math.inf, self._limit)

    def _limited_power(self, power: float) -> float:
        """What the device's limit applies to."""
        return self._with_battery(power) if self.workers[0].is_hybrid else power

    def _with_battery(self, power: float) -> float:
        seen = self.battery.glimpse() if self.battery else None
        return power + (seen.power if seen else 0)

    def _available(self, power: float) -> float:
        power, near = min(max(power, 0), self._rating), AT_LIMIT * self._rating
        self._guessing = self._limited_power(power) >= self._limit - near or (
            power > near and self._with_battery(power) >= self.inverter_rating - near
        )
        if not self._guessing:
            return power
        return min(power + max(PROBE * self._rating, power / 4), self._rating)


class LoadPort(Port):
    """A load that is switched off is taken to want what it last drew."""

    def __init__(self, name: str, unit: Load, make: MakeWorker, watts: float) -> None:
        if unit.dimmable:
            raise InputError(f"units.{name}: no driver can dim a load; set dimmable to false")
        super().__init__(name, make(unit.device, "load", Ratings()), watts)
        if unit.priority is not None:
            self.workers.append(make(unit.switch, "switch", Ratings()))
        self._wanted = 0.0

    def command(self, setpoint: float | None, window: PowerWindow | None = None) -> None:
        for switch in self.workers[1:]:
            switch.command(self._in_watts(setpoint))

    def _available(self, power: float) -> float:
        self._guessing = not all(w.latest and w.latest.connected for w in self.workers[1:])
        if not self._guessing:
            self._wanted = max(power, 0)
        return self._wanted
