"""The power that keeps a battery within its limits."""

import numpy as np

from mg_common.layout import Batteries
from mg_common.messages import Array


def safe_power(batteries: Batteries, low: Array, high: Array, hours: float) -> tuple[Array, Array]:
    """The least and most power that cannot take a charge in [low, high] past a limit.

    That holds for x' = x - hours * (drain(power) + w) with any |w| <= disturbance. Zero is
    always allowed, so a battery that is already beyond a limit is only kept from going further.
    """
    discharge = (low - batteries.soc_min) / hours - batteries.disturbance
    charge = (batteries.soc_max - high) / hours - batteries.disturbance
    return (
        np.clip(batteries.power_for(-charge), -batteries.power_max, 0),
        np.clip(batteries.power_for(discharge), 0, batteries.power_max),
    )
