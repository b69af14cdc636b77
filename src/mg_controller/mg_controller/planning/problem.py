"""The MPC's optimisation problem (4.1) as numbers, with prices and losses, and its answer."""

from dataclasses import dataclass, replace

import numpy as np

from mg_common.grid import Grid
from mg_common.layout import Batteries, Indices, Layout, Mask
from mg_common.messages import Array, Prices

OUT_OF_REACH = 1e3
"""Times the most that a site can exchange. A limit much further out defeats the solver."""


@dataclass(frozen=True)
class Storage:
    """Batteries, a row each. A field has one column, or one for each move."""

    soc: Array
    floor: Array
    ceiling: Array
    reserve: Array
    band_low: Array
    band_high: Array
    power_max: Array
    power_cost: Array
    band_cost: Array
    disturbance: Array
    charge_efficiency: Array
    discharge_efficiency: Array
    drift: Array
    """The part of `disturbance` that the plan takes to drain it."""
    direction: Array
    """1 where it may only discharge, -1 where it may only charge, and 0 where it may do either."""

    @staticmethod
    def of(batteries: Batteries, rows: Mask, soc: Array, floor: Array, ceiling: Array) -> "Storage":
        none = np.zeros((rows.sum(), 1))
        return Storage(
            soc=soc[rows, None],
            floor=floor[rows, None],
            ceiling=ceiling[rows, None],
            reserve=batteries.reserve[rows, None],
            band_low=batteries.band_low[rows, None],
            band_high=batteries.band_high[rows, None],
            power_max=batteries.power_max[rows, None],
            power_cost=batteries.power_cost[rows, None],
            band_cost=batteries.band_cost[rows, None],
            disturbance=batteries.disturbance[rows, None],
            charge_efficiency=batteries.charge_efficiency[rows, None],
            discharge_efficiency=batteries.discharge_efficiency[rows, None],
            drift=none,
            direction=none,
        )

    def __len__(self) -> int:
        return len(self.soc)

    @property
    def round_trip(self) -> Array:
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def beyond_limits(self) -> Mask:
        return ((self.soc < self.floor) | (self.soc > self.ceiling))[:, 0]

    def in_units_of(self, power: float) -> "Storage":
        return replace(
            self,
            soc=self.soc / power,
            floor=self.floor / power,
            ceiling=self.ceiling / power,
            reserve=self.reserve / power,
            band_low=self.band_low / power,
            band_high=self.band_high / power,
            power_max=self.power_max / power,
            power_cost=self.power_cost * power**2,
            band_cost=self.band_cost * power**2,
            disturbance=self.disturbance / power,
            drift=self.drift / power,
        )


@dataclass(frozen=True)
class Connection:
    """The grid, with a value for each move. The prices include the paper's linear cost."""

    low: Array
    high: Array
    import_price: Array
    export_price: Array
    quadratic_cost: float

    @staticmethod
    def of(grid: Grid, present: Mask, prices: Prices | None) -> "Connection":
        """`present` says in which moves the utility is there."""
        low, high = (np.where(present, limit, 0.0) for limit in grid.exchange_range())
        linear = np.full(len(present), grid.linear_cost, dtype=float)
        buying, selling = (prices.import_price, prices.export_price) if prices else (0, 0)
        return Connection(low, high, linear + buying, linear + selling, grid.quadratic_cost)

    @property
    def is_free(self) -> bool:
        return bool((self.low < self.high).any())

    def cost(self, exchange: Array) -> Array:
        price = np.where(exchange > 0, self.import_price, self.export_price)
        return (price + self.quadratic_cost * exchange) * exchange

    def no_wider_than(self, power: float) -> "Connection":
        """Brings in the limits that there are."""
        low, high = (
            np.where(np.isinf(limit), limit, np.clip(limit, -power, power))
            for limit in (self.low, self.high)
        )
        return replace(self, low=low, high=high)

    def in_units_of(self, power: float) -> "Connection":
        return Connection(
            self.low / power,
            self.high / power,
            self.import_price * power,
            self.export_price * power,
            self.quadratic_cost * power**2,
        )


@dataclass(frozen=True)
class SharedInverter:
    """In each move, the sum of some arrays' and batteries' power lies in [low, high]."""

    arrays: Indices
    """Rows of `Problem.offered`."""
    batteries: Indices
    """Rows of `Problem.storage`."""
    low: Array
    high: Array

    @staticmethod
    def all_of(
        layout: Layout, pv: Indices, batteries: Indices, fixed: Array
    ) -> "tuple[SharedInverter, ...]":
        """For a problem of these units. `fixed` has the flows that it cannot change, with a row
        for each unit of the site."""
        found = []
        for units, most in zip(layout.inverters.members, layout.inverters.power_max, strict=True):
            taken = fixed[units].sum(axis=0)
            arrays, stores = (np.flatnonzero(np.isin(kind, units)) for kind in (pv, batteries))
            ends = np.minimum(-most - taken, 0), np.maximum(most - taken, 0)
            found.append(SharedInverter(arrays, stores, *ends))
        return tuple(found)

    def in_units_of(self, power: float) -> "SharedInverter":
        return replace(self, low=self.low / power, high=self.high / power)


@dataclass(frozen=True)
class Problem:
    """Only the units that can be commanded appear."""

    hours: float
    demand: Array
    """For each move, the load less whatever the other units supply."""
    offered: Array
    """The forecast for each PV array (row) and move (column)."""
    reward: Array
    storage: Storage
    grid: Connection
    leftover_price: float = 0
    """The worth of energy that the batteries could still deliver after the last move."""
    inverters: tuple[SharedInverter, ...] = ()

    @property
    def inverter_of_array(self) -> Indices:
        """For each row of `offered`, its index in `inverters`, or -1."""
        found = np.full(len(self.offered), -1)
        for number, inverter in enumerate(self.inverters):
            found[inverter.arrays] = number
        return found

    @property
    def moves(self) -> int:
        return len(self.demand)

    @property
    def earliness(self) -> Array:
        """Falls from 1 at the first move towards 0, for putting off what is unwelcome."""
        return 1 - np.arange(self.moves) / self.moves

    @property
    def typical_power(self) -> float:
        forced = np.clip(0, self.grid.low, self.grid.high)
        sizes = (self.storage.power_max, self.offered, np.abs(self.demand), np.abs(forced))
        return max(float(size.max(initial=0)) for size in sizes) or 1.0

    @property
    def reserve(self) -> Array:
        """For each battery and move. There is none where no grid can stand in for it."""
        return self.storage.reserve * (self.grid.low < self.grid.high)

    def with_storage(self, **changes: Array) -> "Problem":
        return replace(self, storage=replace(self.storage, **changes))

    def in_units_of(self, power: float) -> "Problem":
        """The same problem with `power` as 1, so that W and MW solve equally well."""
        reach = max(power, self.typical_power) * (1 + len(self.storage) + len(self.offered))
        return Problem(
            self.hours,
            self.demand / power,
            self.offered / power,
            self.reward * power,
            self.storage.in_units_of(power),
            self.grid.no_wider_than(OUT_OF_REACH * reach).in_units_of(power),
            self.leftover_price * power,
            tuple(inverter.in_units_of(power) for inverter in self.inverters),
        )


@dataclass(frozen=True)
class Solution:
    battery: Array
    drain: Array
    """What the plan takes out of the cells."""
    pv: Array
    grid: Array
    imbalance: Array
    """Positive is a shortfall."""
    feasible: bool
    objective: float
    """With penalties and tie-breaks. It only ranks answers to one problem."""
