"""What a unit follows without a fresh set-point. Hub and controller must agree on it."""

import math

import numpy as np

from mg_common.messages import Array
from mg_common.site import Site


def safe_setpoint(site: Site, name: str) -> float:
    """What a unit does without a plan: a battery rests, a load stays on, and PV runs only
    where the grid may take whatever it gives."""
    kind = site.units[name].kind
    exports_freely = site.grid.exchange_range()[0] == -math.inf
    return math.inf if kind == "load" or (kind == "pv" and exports_freely) else 0.0


def stored_setpoints(site: Site, name: str, plan: Array, elapsed: int, count: int) -> Array:
    """`count` set-points of a stored plan, from `elapsed` steps after its start.

    Past its end the last value is held, as in equation 1.7, unless the policy guards stored plans.
    """
    after_end = safe_setpoint(site, name) if site.parts.guards_stored_plan else plan[-1]
    left = plan[elapsed : elapsed + count]
    return np.concatenate([left, np.full(count - len(left), after_end)])
