"""The fault schedule: `KIND TARGET FROM TO [key=value]`."""

import math
import re
import shlex
from dataclasses import dataclass
from datetime import timedelta

from mg_common.durations import format_duration, parse_duration
from mg_common.errors import choices
from mg_common.fields import LARGEST_VALUE
from mg_common.site import CONTROLLER, GRID, Site

KINDS = (
    "link",
    "power",
    "dead",
    "uplink",
    "downlink",
    "loss",
    "delay",
    "restart",
    "sensor",
    "island",
    "start",
    "away",
)
_SETTINGS = {"loss": "rate=0.3", "delay": "by=20min", "sensor": "offset=2"}
_NEEDS = {
    "island": "an island fault needs a grid.meter, or a grid_forming battery, to say that the "
    "utility is gone",
    "start": "a start fault needs a generator, and the site has none",
    "away": "an away fault needs a flexible load, and the site has none",
}
_SPACED_DURATION = re.compile(r"(?<=\d)\s+(?=(?:s|min|h|d)\b)")


@dataclass(frozen=True)
class Fault:
    kind: str
    target: str
    start: timedelta
    end: timedelta
    amount: float = 0
    """The rate of a `loss`, the seconds of a `delay`, or the offset of a `sensor`."""

    def steps(self, site: Site) -> range:
        """The steps that begin while it lasts."""
        return range(-(-self.start // site.step), -(-self.end // site.step))

    def units(self, site: Site) -> list[str]:
        """The units that it affects. A hub's meter shares its link, but not its power."""
        names = site.hubs.get(self.target, [self.target])
        if self.kind == "sensor":
            return [name for name in names if name in site.batteries]
        return [name for name in names if name != GRID or self.kind != "power"]

    def __str__(self) -> str:
        words = [self.kind, self.target, format_duration(self.start), format_duration(self.end)]
        if self.kind == "delay":
            words.append(f"by={format_duration(timedelta(seconds=self.amount))}")
        elif self.kind in _SETTINGS:
            words.append(f"{_SETTINGS[self.kind].partition('=')[0]}={self.amount!r}")
        return shlex.join(words)


def parse_fault(text: str, site: Site) -> Fault:
    words = shlex.split(text)
    words[2:] = _SPACED_DURATION.sub("", " ".join(words[2:])).split()
    if len(words) < 4:
        raise ValueError("write a fault as KIND TARGET FROM TO, like 'link battery2 11h 13h'")
    kind, target, start, end, *settings = words
    if kind not in KINDS:
        raise ValueError(f"unknown kind of fault '{kind}'; {choices(kind, KINDS)}")
    if any(name.startswith(f"{target} {start}") for name in [*site.units, *site.hubs]):
        raise ValueError("put quotes round a name that has a space in it")
    fault = Fault(kind, target, parse_duration(start), parse_duration(end), _amount(kind, settings))
    _check_target(fault, site)
    if fault.end <= fault.start:
        raise ValueError(f"it ends at {end}, which is not after its start at {start}")
    if not fault.steps(site):
        raise ValueError(f"no step of {format_duration(site.step)} begins while it lasts")
    return fault


def _amount(kind: str, settings: list[str]) -> float:
    if kind not in _SETTINGS:
        if settings:
            raise ValueError(f"{_a(kind)} fault takes nothing after its end, not '{settings[0]}'")
        return 0
    key = _SETTINGS[kind].partition("=")[0]
    if len(settings) != 1 or not settings[0].startswith(f"{key}="):
        raise ValueError(f"a {kind} fault ends with one setting, like {_SETTINGS[kind]}")
    written = settings[0].partition("=")[2]
    if kind == "delay":
        return parse_duration(written).total_seconds()
    try:
        amount = float(written)
    except ValueError:
        amount = math.nan
    if kind == "loss" and not 0 <= amount <= 1:
        raise ValueError(f"rate must be from 0 to 1, not '{written}'")
    if not abs(amount) <= LARGEST_VALUE:
        raise ValueError(f"{key} must be a number, not '{written}'")
    return amount


def _a(kind: str) -> str:
    return f"an {kind}" if kind[0] in "aiu" else f"a {kind}"


def targets_of(kind: str, site: Site) -> list[str]:
    hubs, meter = list(site.hubs), [GRID] if site.grid.meter else []
    return {
        "island": [GRID] if meter or site.formers else [],
        "restart": [*hubs, CONTROLLER],
        "sensor": [*site.batteries, *dict.fromkeys(b.hub for b in site.batteries.values())],
        "power": [*site.units, *hubs],
        "dead": [*site.units, *hubs],
        "start": list(site.generators),
        "away": list(site.flexible_loads),
    }.get(kind, [*site.units, *hubs, *meter])


def _check_target(fault: Fault, site: Site) -> None:
    targets = targets_of(fault.kind, site)
    if not targets and fault.kind in _NEEDS:
        raise ValueError(_NEEDS[fault.kind])
    if fault.target not in targets:
        raise ValueError(
            f"'{fault.target}' is no target for {_a(fault.kind)} fault; "
            f"{choices(fault.target, targets)}"
        )


class Conditions:
    """What is wrong in one step."""

    def __init__(self, site: Site, faults: list[Fault], step: int) -> None:
        self._active = [(f, f.units(site)) for f in faults if step in f.steps(site)]
        self.down = {fault.target for fault, _ in self._active if fault.kind == "restart"}
        """The hubs that are not running, and perhaps the controller."""
        self.disconnected = (self._hit_by("power", "dead") - {GRID}) | self._hit_by("island")
        self.cannot_start, self.away = self._hit_by("start"), self._hit_by("away")
        self.reports_lost = self._hit_by("link", "dead", "uplink")
        self.commands_lost = self._hit_by("link", "dead", "downlink")
        self.meter_is_mute = any(
            fault.kind in ("link", "uplink") and fault.target == GRID for fault, _ in self._active
        ) or GRID in self._hit_by("dead")
        """Even to its own hub, which a fault of that hub's link does not make it."""

    def amounts(self, kind: str) -> dict[str, list[float]]:
        """For each unit hit by faults of this kind, their amounts."""
        amounts: dict[str, list[float]] = {}
        for fault, units in self._active:
            if fault.kind == kind:
                for unit in units:
                    amounts.setdefault(unit, []).append(fault.amount)
        return amounts

    def _hit_by(self, *kinds: str) -> set[str]:
        return {unit for fault, units in self._active if fault.kind in kinds for unit in units}
