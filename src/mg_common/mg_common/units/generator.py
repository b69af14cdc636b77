"""`kind: generator`"""

import math
from datetime import timedelta
from itertools import takewhile
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, field_validator, model_validator

from mg_common.daily import stretches
from mg_common.durations import Duration
from mg_common.fields import NonNegative, Positive, WrittenCharge, charge_of
from mg_common.messages import Duty
from mg_common.rates import TimeOfDay, two_times
from mg_common.units.switched import Switched

if TYPE_CHECKING:
    from mg_common.site import Site

HOUR = timedelta(hours=1)
LONGEST_WAIT = timedelta(hours=12)
RETRY = timedelta(minutes=15)
"""The least time between two tries of a generator that has failed to start."""

_Span = Annotated[
    tuple[TimeOfDay, TimeOfDay],
    BeforeValidator(two_times, json_schema_input_type=str | tuple[TimeOfDay, TimeOfDay]),
]


class Generator(Switched):
    kind: Literal["generator"]
    """`generator`"""
    idle_fuel: NonNegative = 0
    """The litres that it burns in an hour of running, before any load."""
    fuel_per_energy: NonNegative = 0
    """The litres that it burns besides, for each unit of energy."""
    start_fuel: NonNegative = 0
    """The litres that a start is counted as, wear included."""
    fuel_price: Positive = 1
    """What a litre costs."""
    run_min: Duration = timedelta()
    """The least time that it runs once it has started, `warm_up` included."""
    rest_min: Duration = timedelta()
    """The least time that it rests once it has stopped."""
    warm_up: Duration = timedelta()
    """For how long after a start it idles, and gives no power."""
    quiet_hours: _Span | None = None
    """Like `22:00-07:00`: it then runs only if a load without a `priority` would go dark."""
    start_below: WrittenCharge | None = None
    """Its hub starts it when the forming batteries on that hub fall below this charge, like `20%`.
    If absent, it is their `soc_min` and what the load needs during `warm_up`."""
    stop_above: WrittenCharge | None = None
    """A hub that started it, and is cut off, stops it at this charge; halfway from `start_below`
    to full if absent."""

    sign = 1

    def safe_setpoint(self, site: "Site") -> float:
        """Off, unless the site is an island in which nothing would start it again."""
        is_last_hope = site.grid.mode == "islanded" and not self.watched(site)
        return self.least_power if is_last_hope else 0.0

    def watched(self, site: "Site") -> list[str]:
        """The forming batteries on its own hub."""
        return [name for name in site.formers if site.units[name].hub == self.hub]

    def charge_levels(self, site: "Site") -> tuple[float, float]:
        """The charge of those batteries together at which it starts, `warm_up` apart, and stops."""
        formers = [site.batteries[name] for name in self.watched(site)]
        capacity = sum(battery.capacity for battery in formers)
        empty = sum(battery.soc_min + battery.noise for battery in formers)
        full = sum(battery.limits[1] - battery.noise for battery in formers)
        start = max(charge_of(self.start_below or 0, capacity), empty)
        stop = (
            (start + full) / 2 if self.stop_above is None else charge_of(self.stop_above, capacity)
        )
        return start, min(stop, full)

    def fuel(self, hours: float, energy: float, starts: float) -> float:
        """In litres, for so many `hours` of running."""
        return self.idle_fuel * hours + self.fuel_per_energy * energy + self.start_fuel * starts

    @property
    def takes_setpoint(self) -> bool:
        """False with a `switch`, which only starts it. It then gives all that the bus can take."""
        return self.switch is None

    def running_at(self, setpoint: float) -> float:
        """What it gives while it is on, if the bus can take that."""
        return self.within_limits(setpoint) if self.takes_setpoint else self.power_max

    @property
    def full_load_price(self) -> float:
        """What a unit of energy costs at its rating, idling included."""
        return self.fuel_price * self.fuel(1 / self.power_max, 1, 0)

    def hours_locked(self, duty: Duty) -> float:
        """For how much longer it must go on running, or resting."""
        least = self.run_min if duty.running else max(self.rest_min, RETRY * duty.failed)
        return max(least / HOUR - duty.hours, 0)

    def steps_locked(self, duty: Duty, site: "Site") -> int:
        """The same in steps. A set-point comes a little after its step begins."""
        late = site.report_window / 3600
        return max(math.ceil((self.hours_locked(duty) - late) / site.hours), 0)

    def warm_share(self, ran: float, hours: float) -> float:
        """The share of the next `hours` in which it gives power, if it `ran` for so many."""
        return min(max(round((ran + hours - self.warm_up / HOUR) / hours, 9), 0), 1)

    def is_quiet(self, site: "Site", edges: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether quiet hours touch each time between two `edges`, in seconds since 1970."""
        quiet = np.zeros(len(edges) - 1, bool)
        found = stretches(*self.quiet_hours, site.zone, edges[0]) if self.quiet_hours else ()
        for begins, ends in takewhile(lambda stretch: stretch[0] < edges[-1], found):
            quiet |= (edges[1:] > begins) & (edges[:-1] < ends)
        return quiet

    @field_validator("run_min", "rest_min", "warm_up")
    @classmethod
    def _wait_is_usable(cls, wait: timedelta) -> timedelta:
        if wait > LONGEST_WAIT:
            raise ValueError("must be at most 12h")
        return wait

    @field_validator("start_below", "stop_above")
    @classmethod
    def _is_a_charge(cls, charge: float | str) -> float | str:
        charge_of(charge or 0, 1)
        return charge

    @model_validator(mode="after")
    def _burns_fuel(self) -> "Generator":
        if not (self.idle_fuel or self.fuel_per_energy):
            raise ValueError(
                "needs fuel_per_energy or idle_fuel; a diesel burns about 0.25 litres a kWh"
            )
        return self
