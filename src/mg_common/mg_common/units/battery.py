"""`kind: battery`"""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from mg_common.fields import (
    OR_PERCENT,
    Charge,
    NonNegative,
    Positive,
    from_percent,
)
from mg_common.units.base import BaseUnit

if TYPE_CHECKING:
    from mg_common.site import Site

LOWEST_EFFICIENCY = 0.1
MOST_TAPERS = 8


def _efficiency(share: float) -> float:
    if not LOWEST_EFFICIENCY <= share <= 1:
        raise ValueError(
            f"should be from {LOWEST_EFFICIENCY} to 1, like 0.95 or 95%, not {share:g}"
        )
    return share


Efficiency = Annotated[
    float,
    Field(json_schema_extra={"minimum": LOWEST_EFFICIENCY, "maximum": 1}),
    OR_PERCENT,
    BeforeValidator(lambda value: from_percent(value, 1)),
    AfterValidator(_efficiency),
]


class Battery(BaseUnit):
    kind: Literal["battery"]
    """`battery`"""
    power_max: Positive
    """The most it charges or discharges at, P_b^max."""
    capacity: Positive
    """The energy it holds when full."""
    soc_min: Charge = 0
    """Its lower charge limit, x^min."""
    soc_max: Charge | None = None
    """Its upper charge limit, x^max; `capacity` if absent."""
    reserve: Charge = 0
    """The charge kept for an outage. It is used only for what the grid cannot supply."""
    soc_band: tuple[Charge, Charge] | None = None
    """`[low, high]`: the charge that costs nothing, x_b^min and x_b^max; the limits if absent."""
    soc_prior: tuple[Charge, Charge] | None = None
    """`[low, high]`: what is known of its charge when a simulation starts; anything if absent."""
    charge_efficiency: Efficiency = 1
    """The share of its charging power that reaches the cells, like 0.95 or `95%`."""
    discharge_efficiency: Efficiency = 1
    """The share of what leaves the cells that reaches the bus."""
    wear_cost: NonNegative = 0
    """What its wear costs, for each unit of energy that it puts on the bus."""
    charge_taper: dict[Charge, NonNegative] = Field(
        default_factory=dict,
        max_length=MOST_TAPERS,
        json_schema_extra={"additionalProperties": False},
    )
    """`{85%: 1}`: above that charge it takes at most that power."""
    charge_from_grid: bool = True
    """If false, it never charges while the site imports."""
    discharge_to_grid: bool = True
    """If false, it never discharges while the site exports."""
    power_cost: NonNegative = 0
    """The weight of its power squared, C_b1."""
    band_cost: NonNegative = 0
    """The weight of its distance from `soc_band` squared, C_b2."""
    share: Positive = 1
    """Its share of a forecast error, λ_b."""
    disturbance: NonNegative = 0
    """The bound on unmodelled power into or out of its cells, ω."""
    noise: Charge = 0
    """The bound on the error of a state-of-charge reading, υ."""
    grid_forming: bool = False
    """While there is no utility, it takes whatever balances the bus, as far as it can."""
    left_alone: Literal["rest", "follow"] = "rest"
    """What it does without its hub: `rest`, or `follow` its own meter."""

    sign, has_profile, may_share_inverter = 1, False, True

    @property
    def rated_range(self) -> tuple[float, float]:
        return -self.power_max, self.power_max

    def safe_setpoint(self, site: "Site") -> float:
        return 0.0

    @property
    def limits(self) -> tuple[float, float]:
        return self.soc_min, self.capacity if self.soc_max is None else self.soc_max

    @property
    def round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def band(self) -> tuple[float, float]:
        return self.soc_band or self.limits

    @property
    def prior(self) -> tuple[float, float]:
        return self.soc_prior or (0, self.capacity)

    def sustainable_power(self, energy: float, hours: float, *, charging: bool) -> float:
        """The most power, as a size, that moves no more than `energy` in or out of the cells
        whatever the disturbance does."""
        factor = 1 / self.charge_efficiency if charging else self.discharge_efficiency
        return min(max(energy / hours - self.disturbance, 0) * factor, self.power_max)

    def steady_charging(self, soc: float, hours: float) -> float:
        """The most power, as a size, that its taper lets it take throughout `hours` from `soc`."""
        most = self.power_max
        for charge, power in self.charge_taper.items():
            reaching = self.sustainable_power(charge - soc, hours, charging=True)
            most = min(most, max(power, reaching))
        return most

    @field_validator(
        "soc_min", "soc_max", "reserve", "soc_band", "soc_prior", "noise", mode="before"
    )
    @classmethod
    def _percent_of_capacity(cls, value: object, info: ValidationInfo) -> object:
        return from_percent(value, info.data.get("capacity", 0))

    @field_validator("charge_taper", mode="wrap")
    @classmethod
    def _taper_falls(
        cls, taper: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> dict[float, float]:
        """Sorted by charge, so that the order in a file does not change the site's digest."""
        if not isinstance(taper, dict):
            raise ValueError("should give a power for each charge, like {85%: 1, 95%: 0.5}")
        if len(taper) > MOST_TAPERS:
            raise ValueError(f"has {len(taper)} charges, and the limit is {MOST_TAPERS}")
        capacity = info.data.get("capacity", 0)
        # One at a time, since a mapping would hide that 85% and 8.5 are the same charge.
        steps: list[tuple[float, float, str]] = sorted(
            (charge, power, str(typed))
            for typed, value in taper.items()
            for charge, power in validate({from_percent(typed, capacity): value}).items()
        )
        for (charge, power, typed), (next_charge, next_power, next_typed) in pairwise(steps):
            if math.isclose(charge, next_charge):
                raise ValueError(f"{typed} and {next_typed} are the same charge; keep one")
            if next_power > power:
                raise ValueError(
                    f"the power rises from {power:g} at {typed} to {next_power:g} at "
                    f"{next_typed}; it may only fall as the battery fills"
                )
        if steps and steps[-1][0] > capacity:
            raise ValueError(
                f"{steps[-1][2]} is above capacity {capacity:g}; "
                "a charge is an energy, or a percentage like 85%"
            )
        return {charge: power for charge, power, _ in steps}

    @model_validator(mode="after")
    def _limits_are_possible(self) -> "Battery":
        low, high = self.limits
        if high > self.capacity:
            raise ValueError(f"soc_max {high:g} is above capacity {self.capacity:g}")
        if low >= high:
            raise ValueError(f"soc_min {low:g} must be below soc_max {high:g}")
        if self.reserve > high:
            raise ValueError(f"reserve {self.reserve:g} is above soc_max {high:g}")
        for key, (low, high) in (("soc_band", self.band), ("soc_prior", self.prior)):
            if not low <= high <= self.capacity:
                raise ValueError(
                    f"{key} [{low:g}, {high:g}] must be [low, high], "
                    f"within capacity {self.capacity:g}"
                )
        if self.noise > self.capacity:
            raise ValueError(f"noise {self.noise:g} is more than capacity {self.capacity:g}")
        return self
