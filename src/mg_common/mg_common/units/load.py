"""`kind: load`"""

import math
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, model_validator

from mg_common.device import Device
from mg_common.fields import ANY_LOCALE
from mg_common.units.base import BaseUnit

if TYPE_CHECKING:
    from mg_common.site import Site


class Load(BaseUnit):
    kind: Literal["load"]
    """`load`"""
    priority: Annotated[int, Field(ge=-(10**6), le=10**6), ANY_LOCALE] | None = None
    """Policy `robust` may shed a load that has one, lowest first."""
    dimmable: bool = False
    """Whether it can be shed in part."""
    switch: Device | None = None
    """The relay that sheds it, with `driver: relay`."""

    sign, has_profile, may_share_inverter = -1, True, False

    @property
    def rated_range(self) -> tuple[float, float]:
        return 0.0, math.inf

    def safe_setpoint(self, site: "Site") -> float:
        return math.inf

    @model_validator(mode="after")
    def _dimmable_needs_priority(self) -> "Load":
        if self.dimmable and self.priority is None:
            raise ValueError("a dimmable load needs a priority, or it is never shed")
        return self
