"""What a generator's engine really does when it is switched. Both plants use this."""

from typing import NamedTuple

from mg_common.units import Generator
from mg_common.units.generator import HOUR

INSTANT = 1e-9
"""Hours. Ticks that add up to `warm_up` may miss it by rounding."""


class Work(NamedTuple):
    """What an engine did in some time."""

    running_hours: float = 0.0
    warm_hours: float = 0.0
    """Those in which it gave power."""
    starts: int = 0


class Engine:
    """Call `switch` and `run` in turn. `Generator.fuel` gives what the work has burnt."""

    def __init__(self, unit: Generator) -> None:
        self._warm_up = unit.warm_up / HOUR
        self._since: float | None = None
        """The hours since it was told to start; None while it is off."""
        self._fires = False
        self._starts = 0

    def switch(self, *, on: bool, can_start: bool = True) -> None:
        """An engine that has failed to start tries again only after it was switched off."""
        if not on:
            self._since, self._fires = None, False
        elif self._since is None:
            self._since, self._fires = 0.0, can_start
            self._starts += can_start

    @property
    def hours_to_warm(self) -> float:
        """Until it gives power, or shows that it has failed to start. 0 while it is off."""
        left = 0.0 if self._since is None else self._warm_up - self._since
        return left if left > INSTANT else 0.0

    @property
    def is_failing(self) -> bool:
        """Whether it is switched on and has not started."""
        return self._since is not None and not self._fires

    @property
    def gives_power(self) -> bool:
        return self._fires and not self.hours_to_warm

    def warm_hours(self, hours: float) -> float:
        """For how many of the next `hours` it will give power."""
        warm = hours - self.hours_to_warm
        return warm if self._fires and (warm > INSTANT or self.gives_power) else 0.0

    def run(self, hours: float) -> Work:
        work = Work(hours * self._fires, self.warm_hours(hours), self._starts)
        self._since, self._starts = None if self._since is None else self._since + hours, 0
        return work
