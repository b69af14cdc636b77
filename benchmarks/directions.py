"""How far from the optimum the choice of directions leaves a plan on days that are not convex."""

import argparse
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mg_common.layout import Batteries
from mg_common.units import Battery
from mg_controller.planning.directions import optimise_one_way
from mg_controller.planning.problem import Connection, Problem, Storage
from mg_controller.reference import lowest_bill

TARIFFS = ("negative at noon", "cheap nights below export", "export always above import")


class Measured(NamedTuple):
    bill: float
    bound: float
    best_found: float
    idle: float
    """The bill with the batteries at rest."""


def random_day(tariff: str, seed: int, moves: int) -> Problem:
    """A home with one to three batteries, from a random time of day."""
    random = np.random.default_rng(seed)
    hour = (np.arange(moves) + random.integers(moves)) * 24 / moves % 24
    buying, selling = {
        TARIFFS[0]: (np.where((hour >= 10) & (hour < 15), -0.2, 0.3), random.choice([0, 0.08])),
        TARIFFS[1]: (np.where(hour < 5, 0.08, 0.3), 0.15),
        TARIFFS[2]: (np.full(moves, 0.25), 0.35),
    }[tariff]
    count = random.integers(1, 4)
    efficiencies = dict.fromkeys(["charge_efficiency", "discharge_efficiency"], 0.9)
    sizes = zip(random.uniform(2, 5, count), random.uniform(4, 12, count), strict=True)
    batteries = Batteries(
        {
            f"b{index}": Battery(kind="battery", hub="h", power_max=p, capacity=c, **efficiencies)
            for index, (p, c) in enumerate(sizes)
        }
    )
    soc, every = batteries.capacity * random.random(count), np.ones(count, bool)
    most_in, most_out = random.choice([6, np.inf]), random.choice([3, np.inf])
    each = np.ones(moves)
    return Problem(
        hours=24 / moves,
        demand=random.uniform(0.2, 1.5, moves),
        offered=random.uniform(1, 5) * np.sin((hour[None] - 6) * np.pi / 12).clip(0),
        reward=np.zeros(1),
        storage=Storage.of(batteries, every, soc, batteries.soc_min, batteries.soc_max),
        grid=Connection(-most_out * each, most_in * each, buying, selling * each, 0),
    )


def measure(problem: Problem, gap: float, seconds: float) -> Measured:
    def bill(of: Problem) -> float:
        return float(of.grid.cost(optimise_one_way(of).grid).sum())

    ours = bill(problem)
    idle = bill(problem.with_storage(power_max=0 * problem.storage.power_max))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        return Measured(ours, *lowest_bill(problem, gap, seconds), idle)


def table(days: int, seconds: float) -> Iterator[str]:
    yield "| tariff | saving missed, mean | worst | worst against HiGHS's bound |"
    yield "| --- | --- | --- | --- |"
    for tariff in TARIFFS:
        runs = [measure(random_day(tariff, seed, 96), 1e-3, seconds) for seed in range(days)]
        bill, bound, best, idle = np.array(runs).T
        missed, proven = ((bill - least) / (idle - least) for least in (best, bound))
        cells = [f"{share:.1%}" for share in (missed.mean(), missed.max(), proven.max())]
        yield f"| {tariff} | {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=20, help="for each tariff")
    parser.add_argument("--seconds", type=float, default=5, help="that HiGHS gets for each day")
    for line in table(**vars(parser.parse_args())):
        print(line, flush=True)
