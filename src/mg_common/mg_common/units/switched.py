"""What generators and flexible loads share: each is off, or between two powers."""

from dataclasses import replace

from pydantic import model_validator

from mg_common.device import Device
from mg_common.fields import NonNegative, Positive
from mg_common.messages import Duty
from mg_common.units.base import BaseUnit

LEAST_SHARE = 1e-3
"""Of its rating. A set-point of 0 is off, so one that is on must be more."""


class Switched(BaseUnit):
    device: Device | None = None
    """Its meter, if it has one."""
    switch: Device | None = None
    """What starts and stops it, with `driver: relay` or `homeassistant`."""
    power_max: Positive
    """The most power that it runs at."""
    power_min: NonNegative = 0
    """The least power that it runs at."""

    has_profile, may_share_inverter = False, False

    @property
    def rated_range(self) -> tuple[float, float]:
        return 0.0, self.power_max

    @property
    def least_power(self) -> float:
        return max(self.power_min, LEAST_SHARE * self.power_max)

    @property
    def is_wired(self) -> bool:
        return bool(self.devices)

    def within_limits(self, power: float) -> float:
        """The power at which it runs if it is to be on."""
        return min(max(power, self.least_power), self.power_max)

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> "Switched":
        if self.power_min > self.power_max:
            raise ValueError(f"power_min {self.power_min:g} is above power_max {self.power_max:g}")
        return self


def switched(duty: Duty, *, on: bool) -> Duty:
    return duty if on == duty.running else replace(duty, running=on, hours=0.0, by_hub=False)
