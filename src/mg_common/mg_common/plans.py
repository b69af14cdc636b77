"""What a unit follows without a fresh set-point. Hub and controller must agree on it."""

import math

import numpy as np

from mg_common.messages import Array, UnitSeries, Window
from mg_common.site import Site
from mg_common.units import Load, Pv


def safe_setpoint(site: Site, name: str) -> float:
    """What a unit does without a plan: a battery rests, a load stays on, and PV gives as much as
    is sure to be taken, after the arrays that cannot be limited."""
    unit = site.units[name]
    if not isinstance(unit, Pv):
        return math.inf if unit.kind == "load" else 0.0
    if not unit.curtailable:
        return math.inf
    low, high = site.grid.exchange_range()
    if low == -math.inf or (site.acts_within_step and site.is_formed(utility_present=True)):
        return math.inf
    if low == high or not site.acts_within_step:
        return 0.0
    fixed = site.uncurtailable_rating
    share = max(-low - fixed, 0) / (site.pv_rating - fixed)
    return share * unit.power_max if share < 1 else math.inf


def safe_window(site: Site, name: str) -> Window:
    """How a follower acts without a plan: it stores a surplus, and covers a lack."""
    low, high = rated_range(site, name)
    aim = site.grid.power if site.grid.mode == "fixed" else 0.0
    return Window(low if name in site.batteries else high, high, low, high, aim)


def rated_range(site: Site, name: str) -> tuple[float, float]:
    """Of a battery or an array."""
    unit = site.units[name]
    assert not isinstance(unit, Load)
    return 0.0 if isinstance(unit, Pv) else -unit.power_max, unit.power_max


def stored_window(site: Site, series: UnitSeries, elapsed: int) -> Window | None:
    """A follower's window `elapsed` steps after the start of its plan. None if the plan has
    fixed set-points."""
    if elapsed >= len(series.power):
        return safe_window(site, series.name)
    if (windows := series.windows) is None:
        return None
    low, high, aim = (float(row[elapsed]) for row in (windows.low, windows.high, windows.aim))
    return Window(low, high, *rated_range(site, series.name), aim, windows.peak)


def stored_setpoints(site: Site, name: str, plan: Array, elapsed: int, count: int) -> Array:
    """`count` set-points of a stored plan, from `elapsed` steps after its start.

    Past its end the last value is held, as in equation 1.7, unless the policy guards stored plans.
    """
    after_end = safe_setpoint(site, name) if site.parts.guards_stored_plan else plan[-1]
    left = plan[elapsed : elapsed + count]
    return np.concatenate([left, np.full(count - len(left), after_end)])
