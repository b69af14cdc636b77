"""How far from the optimum the choice of directions leaves a plan on days that are not convex."""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mg_common.layout import Batteries
from mg_common.units import Battery
from mg_controller.planning.directions import optimise_one_way
from mg_controller.planning.problem import Connection, PeakCharge, Problem
from mg_controller.planning.storage import Storage
from mg_controller.reference import lowest_bill

TARIFFS = ("negative at noon", "cheap nights below export", "export always above import")
PLAIN = "cheap nights"
"""A tariff that is convex by itself."""
FEATURES = ("wear", "taper", "rules", "peak")


class Measured(NamedTuple):
    bill: float
    bound: float
    best_found: float
    idle: float
    """The bill with the batteries at rest."""


def random_keys(features: Sequence[str], random: np.random.Generator) -> dict[str, Any]:
    """For a battery of 2 to 5 kW."""
    keys: dict[str, Any] = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    if "wear" in features:
        keys["wear_cost"] = random.uniform(0, 0.1)
    if "taper" in features:
        tapers = [{"85%": 0.5}, {"60%": 1.5, "80%": 0.7, "95%": 0.2}, {"50%": 1, "90%": 0}]
        keys["charge_taper"] = tapers[random.integers(len(tapers))]
    if "rules" in features:
        keys["charge_from_grid"], keys["discharge_to_grid"] = (random.random(2) < 0.4).tolist()
    return keys


def random_day(tariff: str, seed: int, moves: int, features: Sequence[str] = ()) -> Problem:
    """A home with one to three batteries, from a random time of day."""
    random = np.random.default_rng(seed)
    hour = (np.arange(moves) + random.integers(moves)) * 24 / moves % 24
    buying, selling = {
        TARIFFS[0]: (np.where((hour >= 10) & (hour < 15), -0.2, 0.3), random.choice([0, 0.08])),
        TARIFFS[1]: (np.where(hour < 5, 0.08, 0.3), 0.15),
        TARIFFS[2]: (np.full(moves, 0.25), 0.35),
        PLAIN: (np.where(hour < 3, 0.12, 0.32), 0.05),
    }[tariff]
    count = random.integers(1, 4)
    sizes = zip(random.uniform(2, 5, count), random.uniform(4, 12, count), strict=True)
    batteries = Batteries(
        {
            f"b{index}": Battery(
                kind="battery", hub="h", power_max=p, capacity=c, **random_keys(features, random)
            )
            for index, (p, c) in enumerate(sizes)
        }
    )
    soc, every = batteries.capacity * random.random(count), np.ones(count, bool)
    most_in, most_out = random.choice([6, np.inf]), random.choice([3, np.inf])
    each, month = np.ones(moves), (np.arange(moves) >= moves * 2 // 3).astype(np.intp)
    peak = PeakCharge(np.full(2, 0.5), np.array([1.0, 0]), month) if "peak" in features else None
    return Problem(
        hours=24 / moves,
        demand=random.uniform(0.2, 1.5, moves),
        offered=random.uniform(1, 5) * np.sin((hour[None] - 6) * np.pi / 12).clip(0),
        reward=np.zeros(1),
        storage=Storage.of(batteries, every, soc, batteries.soc_min, batteries.soc_max),
        grid=Connection(-most_out * each, most_in * each, buying, selling * each, 0),
        peak=peak,
    )


def measure(problem: Problem, gap: float, seconds: float) -> Measured:
    def bill(of: Problem) -> float:
        plan = optimise_one_way(of)
        wear = (of.storage.wear_cost * np.maximum(plan.battery, 0)).sum()
        peak = of.peak.cost(plan.grid) / of.hours if of.peak else 0
        return float(of.grid.cost(plan.grid).sum() + wear + peak)

    ours = bill(problem)
    idle = bill(problem.with_storage(power_max=0 * problem.storage.power_max))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        return Measured(ours, *lowest_bill(problem, gap, seconds), idle)


def table(days: int, seconds: float, moves: int, features: Sequence[str]) -> Iterator[str]:
    yield "| tariff | saving missed, mean | worst | worst against HiGHS's bound |"
    yield "| --- | --- | --- | --- |"
    for tariff in (*TARIFFS, PLAIN) if features else TARIFFS:
        problems = [random_day(tariff, seed, moves, features) for seed in range(days)]
        runs = [measure(problem, 1e-3, seconds) for problem in problems]
        # A battery that its rules keep idle has no saving to miss.
        bill, bound, best, idle = np.array([r for r in runs if r.idle - r.best_found > 1e-3]).T
        missed, proven = ((bill - least) / (idle - least) for least in (best, bound))
        cells = [f"{share:.1%}" for share in (missed.mean(), missed.max(), proven.max())]
        yield f"| {tariff} | {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=20, help="for each tariff")
    parser.add_argument("--seconds", type=float, default=5, help="that HiGHS gets for each day")
    parser.add_argument("--moves", type=int, default=96, help="in a day")
    parser.add_argument("--features", nargs="*", choices=FEATURES, default=(), help="of the home")
    for line in table(**vars(parser.parse_args())):
        print(line, flush=True)
