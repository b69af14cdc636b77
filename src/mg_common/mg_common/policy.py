"""A policy is a choice of parts. This is the only place where that choice is made."""

from dataclasses import dataclass
from typing import Literal

PolicyName = Literal["paper", "robust"]


@dataclass(frozen=True)
class Policy:
    estimator: Literal["ellipsoid", "interval"]
    compensator: Literal["sigma", "sharing"]
    limits_on_bounds: bool
    """Plan so that a battery's bounds keep to its limits, rather than only its estimate."""
    sheds_load: bool
    guards_stored_plan: bool
    """A hub checks a stored plan against its own readings, and drops it when it runs out."""
    acts_within_step: bool
    """Batteries follow the meter inside windows, and PV may follow the sun up."""
    weighs_ways: bool
    """With prices, the plan allows for the ways in which the forecast may be wrong."""
    switches_units: bool
    """It plans generators and flexible loads."""


POLICIES: dict[PolicyName, Policy] = {
    "paper": Policy(
        estimator="ellipsoid",
        compensator="sigma",
        limits_on_bounds=False,
        sheds_load=False,
        guards_stored_plan=False,
        acts_within_step=False,
        weighs_ways=False,
        switches_units=False,
    ),
    "robust": Policy(
        estimator="interval",
        compensator="sharing",
        limits_on_bounds=True,
        sheds_load=True,
        guards_stored_plan=True,
        acts_within_step=True,
        weighs_ways=True,
        switches_units=True,
    ),
}
