"""What `charge_from_grid: false` and `discharge_to_grid: false` allow."""

import numpy as np

from mg_common.layout import Batteries
from mg_common.messages import Array
from mg_common.shares import moved_towards


def allowed_while(batteries: Batteries, power: Array, exchange: float) -> Array:
    """`power`, with rest in place of what is barred at that `exchange`. Only its sign counts.

    The last axis is over the batteries.
    """
    if exchange > 0:
        return np.where(batteries.charge_from_grid, power, np.maximum(power, 0))
    if exchange < 0:
        return np.where(batteries.discharge_to_grid, power, np.minimum(power, 0))
    return power


def held_back(batteries: Batteries, power: Array, exchange: float) -> Array:
    """`power`, moved towards rest until it is allowed, or until the `exchange` that it gives
    has come to zero."""
    stop = allowed_while(batteries, power, exchange)
    return moved_towards(power, stop, float(power.sum()) + exchange, batteries.share)
