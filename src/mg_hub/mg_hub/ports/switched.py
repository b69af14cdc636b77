"""A generator or a flexible load on its switch, and on its meter if it has one."""

import math
from abc import abstractmethod
from time import monotonic
from typing import cast

from mg_common.errors import InputError
from mg_common.messages import UnitReading
from mg_common.site import WATTS, Site
from mg_common.units import Switched
from mg_hub.drivers.driver import PowerWindow, Ratings, Role, Sample
from mg_hub.drivers.mean_power import MeanPower
from mg_hub.ports.port import Glimpse, Link, MakeWorker, Port

NOTHING = 0.02
"""The share of its rating that a meter may show for a generator that gives no power."""
LONGEST_GAP_SECONDS = 5.0
_SWITCH = "like {driver: relay, host: 192.168.1.30, coil: 0}"


class SwitchedPort(Port):
    """Only its switch must answer. With a faulty meter it goes on as one that has none."""

    def __init__(self, site: Site, name: str, make: MakeWorker) -> None:
        super().__init__(site, name, make)
        self._unit = cast(Switched, site.units[name])
        self._mean = MeanPower(monotonic(), LONGEST_GAP_SECONDS)
        self._setpoint: float | None = None

    @property
    def is_on(self) -> bool | None:
        """None while its switch is faulty."""
        return sample.connected if (sample := self.workers[0].latest) else None

    @property
    def measured(self) -> float | None:
        sample = self._metered
        return None if sample is None or math.isnan(sample.watts) else sample.watts / self._watts

    @property
    def power(self) -> float:
        """Measured, or else by its switch. NaN if that does not tell."""
        if (measured := self.measured) is not None:
            return measured
        return {True: self._unmetered_power(), False: 0.0, None: math.nan}[self.is_on]

    def reading(self, held: bool, whole_step: bool) -> UnitReading | None:
        """Without its duty."""
        delivered, power = self._mean.take(monotonic()), self.power
        if self.is_on is None:
            return None
        return UnitReading(
            name=self.name,
            connected=True,
            available=math.nan,
            soc=math.nan,
            delivered=delivered if whole_step else math.nan,
            held=held,
            power=None if math.isnan(power) else power,
        )

    def glimpse(self) -> Glimpse | None:
        if (is_on := self.is_on) is None:
            return None
        is_guess = is_on and self.measured is None
        return Glimpse(self.workers[0].sampled_at, True, self.power, math.nan, is_guess=is_guess)

    def command(self, setpoint: float | None, window: PowerWindow | None = None) -> None:
        self._mean.add(monotonic(), self.power)
        self._setpoint = setpoint
        self.workers[0].command(self._in_watts(setpoint))

    @property
    def _metered(self) -> Sample | None:
        return self.workers[1].latest if self._unit.device else None

    @abstractmethod
    def _unmetered_power(self) -> float:
        """While it is on."""


class GeneratorPort(SwitchedPort):
    def __init__(self, site: Site, name: str, make: MakeWorker) -> None:
        super().__init__(site, name, make)
        self._was_dead = False
        """Whether its meter saw no voltage when it was last off."""

    @staticmethod
    def links(site: Site, name: str) -> list[Link]:
        return _links(site, name, "starter", f"a switch to be started by, {_SWITCH}")

    @property
    def works(self) -> bool | None:
        """None without a meter. A voltage that came with the start shows one that has no load."""
        if (sample := self._metered) is None or (power := self.measured) is None:
            return None
        return abs(power) > NOTHING * self._unit.power_max or (self._was_dead and sample.connected)

    def command(self, setpoint: float | None, window: PowerWindow | None = None) -> None:
        if self.is_on is False and not self._setpoint and (sample := self._metered):
            self._was_dead = not sample.connected
        # Its power cannot be set, so a new one is no news to the switch.
        super().command(self._unit.power_max if setpoint else setpoint)

    def _unmetered_power(self) -> float:
        return math.nan


class FlexiblePort(SwitchedPort):
    @staticmethod
    def links(site: Site, name: str) -> list[Link]:
        unit = site.flexible_loads[name]
        has_setpoint = unit.switch is not None and unit.switch.entities.setpoint is not None
        role: Role = "dimmer" if has_setpoint or unit.power_min < unit.power_max else "switch"
        return _links(site, name, role, f"a switch to be run by, {_SWITCH}")

    def __init__(self, site: Site, name: str, make: MakeWorker) -> None:
        unit = site.flexible_loads[name]
        switch = unit.switch
        is_plain = switch and switch.driver in ("relay", "homeassistant")
        if switch and is_plain and not switch.entities.setpoint and unit.power_min < unit.power_max:
            raise InputError(
                f"units.{name}: its switch cannot set its power, so power_min must equal "
                f"power_max, {unit.power_max:g}; or name a number for its power in Home Assistant, "
                "as switch.entities.setpoint"
            )
        super().__init__(site, name, make)

    def _unmetered_power(self) -> float:
        return self._unit.within_limits(self._setpoint or math.inf)


def _links(site: Site, name: str, role: Role, need: str) -> list[Link]:
    """Any meter that can measure a load will do."""
    unit = cast(Switched, site.units[name])
    rating = Ratings(unit.power_max * WATTS[site.power_unit])
    return [
        Link(role, unit.switch, need=need),
        Link("load", unit.device, rating, is_used=unit.device is not None),
    ]
