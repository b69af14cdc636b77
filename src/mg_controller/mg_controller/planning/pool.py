"""All of a problem's batteries as one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mg_common.messages import Array
from mg_controller.planning.problem import Problem, Storage


@dataclass(frozen=True)
class Pool:
    """Its charge counts from the floors and reserves. Each battery is taken to be the same share
    of the way from there to its ceiling."""

    storage: Storage
    lowest: Array
    spans: Array
    ratings: Array
    """For each battery: where its part begins, its size, and the power that it can keep up."""

    @staticmethod
    def of(problem: Problem) -> "Pool":
        storage = problem.storage
        lowest = np.minimum(np.maximum(storage.floor, problem.reserve)[:, :1], storage.soc)
        spans = np.maximum(storage.ceiling, storage.soc) - lowest
        ratings = np.minimum(storage.power_max, spans / problem.hours / storage.charge_efficiency)
        return Pool(storage, lowest, spans, ratings)

    @cached_property
    def charge(self) -> float:
        return float((self.storage.soc - self.lowest).sum())

    @cached_property
    def capacity(self) -> float:
        return float(self.spans.sum())

    @cached_property
    def rating(self) -> float:
        return float(self.ratings.sum())

    @cached_property
    def charge_efficiency(self) -> float:
        return self._mean(self.storage.charge_efficiency)

    @cached_property
    def discharge_efficiency(self) -> float:
        return self._mean(self.storage.discharge_efficiency)

    @cached_property
    def wear_cost(self) -> float:
        return self._mean(self.storage.wear_cost)

    def most_stored(self, charges: Array, hours: float) -> Array:
        """What the tapers let in within `hours`, from each of some `charges`."""
        each = self.lowest.T + self.spans.T * charges[:, None] / self.capacity
        return np.asarray(self.storage.taper.most_stored(each, hours).sum(axis=1))

    def _mean(self, values: Array) -> float:
        return float((values * self.ratings).sum() / self.ratings.sum())
