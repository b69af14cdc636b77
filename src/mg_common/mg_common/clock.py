"""The step clock of a live site. Once set, it never looks at the wall clock again."""

import math
import time
from dataclasses import dataclass

from mg_common.site import Site


def uptime() -> float:
    """Seconds that nobody can set, and that go on through a suspend."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


@dataclass(frozen=True)
class StepClock:
    step_seconds: float
    offset: float
    """The site's time less `uptime`."""

    @staticmethod
    def set_to(site: Site, now: float) -> "StepClock":
        return StepClock(site.step.total_seconds(), now - uptime())

    @property
    def time(self) -> float:
        return uptime() + self.offset

    @property
    def step(self) -> int:
        return math.floor(self.time / self.step_seconds)

    def since_start_of(self, step: int) -> float:
        return self.time - step * self.step_seconds
