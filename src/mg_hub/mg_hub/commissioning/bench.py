"""A site's devices under trial, and what was found of them. Powers are in `power_unit`."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from mg_common.site import GRID, Site, key_of
from mg_hub.equipment import Equipment
from mg_hub.live_following import MEMORY_SECONDS
from mg_hub.ports import Glimpse
from mg_hub.step_response import SETTLE_SECONDS

LOOP_SECONDS = 0.1
FIRST_READINGS_SECONDS = 15.0


class StoppedError(Exception):
    """The trial cannot go on. The message says why."""


@dataclass
class Findings:
    unit: str
    lines: list[tuple[str, str]] = field(default_factory=list)
    """A topic, and what was found."""
    faults: list[str] = field(default_factory=list)
    """The topics that failed."""
    is_complete: bool = True

    def note(self, topic: str, text: str) -> None:
        self.lines.append((topic, text))

    def fault(self, topic: str, text: str) -> None:
        self.note(topic, text)
        self.faults.append(topic)

    def skip(self, text: str) -> None:
        self.note("not tried", text)
        self.is_complete = False


class Bench:
    """It talks to the devices of every hub. Use it as a context, which hands them all back."""

    def __init__(self, site: Site, named: list[str], is_interrupted: Callable[[], bool]) -> None:
        self.named = named
        """The units that the operator has asked for by name."""
        self.site, self.is_interrupted = site, is_interrupted
        self.hubs = {hub: Equipment(site, hub, dry_run=False) for hub in site.hubs}
        self.held: set[str] = set()
        self.alone: dict[str, Glimpse] = {}
        """What the units did before any was commanded."""
        self.at_rest: dict[str, Glimpse] = {}
        """And with the batteries at rest."""
        self.resting: dict[str, float] = {}
        self.gains: dict[str, float] = {}
        """Of the units that the meter was seen to move with."""

    def __enter__(self) -> "Bench":
        for equipment in self.hubs.values():
            equipment.start()
        return self

    def __exit__(self, *_: object) -> None:
        for equipment in self.hubs.values():
            equipment.stop()

    def begin(self, held: set[str]) -> None:
        """A unit that is `held` is never commanded."""
        self.held = held
        deadline = time.monotonic() + FIRST_READINGS_SECONDS
        while time.monotonic() < deadline and not all(e.all_answer for e in self.hubs.values()):
            time.sleep(LOOP_SECONDS)
        self.alone = self.seen()
        # A battery that follows a meter would hide the steps of any other unit.
        self.resting = {name: 0.0 for name in self.site.batteries if name not in held}

    def skips_held(self, found: Findings) -> bool:
        if found.unit in self.held:
            found.skip("it is held. Release it first.")
        return found.unit in self.held

    def verdict_on_signs(self) -> str:
        """What to change, given every unit that was stepped. Empty if no sign was wrong."""
        wrong = [name for name, gain in self.gains.items() if gain < 0]
        if len(wrong) < len(self.gains):
            return " ".join(f"The sign of {n} is wrong. {self.advice(n)}" for n in wrong)
        if len(wrong) > 1:
            return f"Every unit shows a wrong sign, so it is the meter's. {self.advice(GRID)}"
        return " ".join(self._blame(name) for name in wrong)

    def _blame(self, name: str) -> str:
        """With the batteries at rest, a meter of the wrong sign may make the load negative."""
        site, powers = self.site, {unit: glimpse.power for unit, glimpse in self.at_rest.items()}
        slack = site.slack(powers.values())
        as_read = site.adds_up(powers, slack)
        reversed_ = site.adds_up(powers | {GRID: -powers[GRID]}, slack)
        if as_read and not reversed_:
            return f"The sign of {name} is wrong. {self.advice(name)}"
        if reversed_ and not as_read:
            return f"The meter's sign is wrong. {self.advice(GRID)}"
        return (
            f"The sign of {name} is wrong, or the meter's. The meter must read more when a load is "
            f"switched on, as `microgrid probe` will show. If it does: {self.advice(name)}"
        )

    def advice(self, name: str) -> str:
        owner = self.site.units.get(name) or self.site.grid.meter
        is_inverted = bool(owner and owner.device and owner.device.invert)
        return f"Set {key_of(name)}.device.invert to {str(not is_inverted).lower()}."

    def settle(self, name: str, setpoints: dict[str, float]) -> dict[str, Glimpse]:
        until = time.monotonic() + SETTLE_SECONDS + MEMORY_SECONDS / 2
        while time.monotonic() < until:
            self.wait(name, setpoints)
        return self.wait(name, setpoints)

    def wait(
        self, name: str, setpoints: dict[str, float], *, only: bool = False
    ) -> dict[str, Glimpse]:
        """One round. Other units are released, unless these are the `only` ones to be touched."""
        for equipment in self.hubs.values():
            (equipment.renew if only else equipment.command)(setpoints)
        time.sleep(LOOP_SECONDS)
        seen, refusals = self.seen(), self.hubs[self.site.units[name].hub].refusals
        if self.is_interrupted():
            raise StoppedError("interrupted.")
        if name in refusals:
            raise StoppedError(refusals[name])
        if not {name, GRID} <= seen.keys():
            raise StoppedError(self.problems)
        if not seen[GRID].connected:
            raise StoppedError("the utility is gone.")
        if not seen[name].connected:
            raise StoppedError("it is switched off, or has tripped.")
        return seen

    def seen(self) -> dict[str, Glimpse]:
        return {n: seen for hub in self.hubs.values() for n, seen in hub.glimpses().items()}

    @property
    def problems(self) -> str:
        problems = [problem for hub in self.hubs.values() for problem in hub.problems]
        return " ".join(problems) or "a device did not answer."


@dataclass(frozen=True)
class Trial:
    """How one kind of unit is tried."""

    run: Callable[[Bench, Findings], None]
    warning: Callable[[Site, str], str]
    """What the unit of that name will do meanwhile. Empty if it is only read."""
    only_if_named: bool = False
    """Whether it is only read, unless the operator names it."""
    needs_grid: bool = True
    """Whether it is judged by the grid meter."""
