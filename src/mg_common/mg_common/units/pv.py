"""`kind: pv`"""

import math
from typing import TYPE_CHECKING, Literal

from mg_common.fields import NonNegative, Positive
from mg_common.units.base import BaseUnit

if TYPE_CHECKING:
    from mg_common.site import Site


class Pv(BaseUnit):
    kind: Literal["pv"]
    """`pv`"""
    power_max: Positive
    """Its rating, P_s^max."""
    reward: NonNegative = 0
    """The worth of its power in the plan, C_s."""
    curtailable: bool = True
    """False if it cannot be limited."""

    sign, has_profile, may_share_inverter = 1, True, True

    @property
    def rated_range(self) -> tuple[float, float]:
        return 0.0, self.power_max

    def safe_setpoint(self, site: "Site") -> float:
        """As much as is sure to be taken, after the arrays that cannot be limited."""
        if not self.curtailable:
            return math.inf
        low, high = site.grid.exchange_range()
        if low == -math.inf or (site.acts_within_step and site.is_formed(utility_present=True)):
            return math.inf
        if low == high or not site.acts_within_step:
            return 0.0
        fixed = site.uncurtailable_rating
        share = max(-low - fixed, 0) / (site.pv_rating - fixed)
        return share * self.power_max if share < 1 else math.inf
