"""What a real site's generators and flexible loads did in a step, read from their duties."""

import math
from dataclasses import replace

from mg_common.messages import Duty, UnitOutcome
from mg_common.site import Site
from mg_common.units import ByKind
from mg_hub.flexible_loads import IDLE_SHARE


def with_duties(
    site: Site, unit: UnitOutcome, time: float, before: Duty | None, after: Duty | None
) -> UnitOutcome:
    """`before` and `after` were reported as the step began at `time`, and as it ended."""
    if before is None and after is None:
        return unit
    return _FIGURES[site.units[unit.name].kind](site, unit, time, before, after)


def _switched_on(site: Site, before: Duty | None, after: Duty | None) -> tuple[float, int]:
    """The share of the step, and the starts. A duty tells only of its last switch."""
    if after is None:
        return float(bool(before and before.running)), 0
    since = min(after.hours / site.hours, 1)
    if after.running:
        # Reports do not come exactly one step apart.
        was_running = before.running and after.hours > before.hours if before else since == 1
        return (1.0, 0) if was_running else (since, 1)
    return 1 - since, int(since < 1 and before is not None and not before.running)


def _generator(
    site: Site, unit: UnitOutcome, time: float, before: Duty | None, after: Duty | None
) -> UnitOutcome:
    """No hub measures fuel, so it is what the site file says that such work burns. Without
    a meter, the work is what it was told."""
    has_failed = any(duty and duty.failed for duty in (before, after))
    running, starts = _switched_on(site, before, after)
    if has_failed and not unit.power > 0:
        running, starts = 0.0, 0
    generator = site.generators[unit.name]
    told = generator.within_limits(unit.setpoint if unit.setpoint > 0 else math.inf)
    energy = site.hours * (running * told if math.isnan(unit.power) else max(unit.power, 0))
    return replace(
        unit,
        connected=unit.connected or has_failed,
        running=running,
        starts=starts,
        fuel=generator.fuel(running * site.hours, energy, starts),
    )


def _flexible(
    site: Site, unit: UnitOutcome, time: float, before: Duty | None, after: Duty | None
) -> UnitOutcome:
    """At a deadline the hub's count starts anew, so the last step is added to the one `before`."""
    load = site.flexible_loads[unit.name]
    running, starts = _switched_on(site, before, after)
    took_nothing = unit.power <= IDLE_SHARE * load.least_power * running
    is_idle = took_nothing and bool(running or (before and before.idle))
    missed = 0.0
    if before and not is_idle and next(load.days(site, time)).stop == 1 and unit.power >= 0:
        missed = load.lacking(Duty(received=before.received + site.hours * unit.power))
    if took_nothing:
        running, starts = 0.0, 0
    elif running and before and before.idle:
        starts = 1
    return replace(unit, running=running, starts=starts, missed=missed)


_FIGURES = ByKind("figures from a duty", generator=_generator, flexible=_flexible)
