"""The classes behind the names that a policy chooses."""

from collections.abc import Callable
from typing import Protocol

from mg_common.messages import Dispatch, Inputs, Plan
from mg_common.site import Site
from mg_controller.compensation.sharing import SharingCompensator
from mg_controller.compensation.sigma import SigmaCompensator
from mg_controller.estimation.belief import Estimator
from mg_controller.estimation.ellipsoid import EllipsoidEstimator
from mg_controller.estimation.intervals import IntervalEstimator


class Compensator(Protocol):
    def dispatch(self, inputs: Inputs, plan: Plan) -> Dispatch:
        """The commands for this step: the first move of `plan`, corrected by the reports."""


_ESTIMATORS: dict[str, Callable[[Site], Estimator]] = {
    "ellipsoid": EllipsoidEstimator,
    "interval": IntervalEstimator,
}
_COMPENSATORS: dict[str, Callable[[Site], Compensator]] = {
    "sigma": SigmaCompensator,
    "sharing": SharingCompensator,
}


def make_estimator(site: Site) -> Estimator:
    return _ESTIMATORS[site.parts.estimator](site)


def make_compensator(site: Site) -> Compensator:
    return _COMPENSATORS[site.parts.compensator](site)
