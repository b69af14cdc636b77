"""`kind: flexible`"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from mg_common.daily import steps_within, stretches
from mg_common.fields import Positive
from mg_common.messages import Duty
from mg_common.rates import TimeOfDay
from mg_common.units.switched import Switched

if TYPE_CHECKING:
    from mg_common.site import Site

MET = 1e-4
"""A need is met when less than this share of it is left."""


class Flexible(Switched):
    kind: Literal["flexible"]
    """`flexible`"""
    energy: Positive
    """What it needs each day."""
    opens: TimeOfDay = Field(alias="from")
    """The local time of day, like `23:00`, from which it may run."""
    by: TimeOfDay
    """The time by which it needs its `energy`. The same as `from` gives it 24 hours."""
    unbroken: bool = False
    """If true, it runs without a pause once it has begun."""

    sign = -1

    def safe_setpoint(self, site: "Site") -> float:
        """Off. Its hub adds what the deadline needs."""
        return 0.0

    def days(self, site: "Site", time: float) -> Iterator[range]:
        """The steps in which it may run, a range for each day, from the first day that is not over.
        They count from the step that begins at `time`, so the first may start below zero."""
        for stretch in stretches(self.opens, self.by, site.zone, time):
            steps = steps_within(stretch, time, site.step.total_seconds())
            if steps.stop > 0:
                yield steps

    def no_more_than(self, power: float) -> float:
        return min(power, self.power_max) if power >= self.least_power else 0.0

    def lacking(self, duty: Duty) -> float:
        lack = self.energy - duty.received
        return lack if lack > MET * self.energy else 0.0
