"""A whole step beside the published method, do-mpc and PyPSA, on the problems that it solved."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec
from operator import add, truediv
from statistics import median
from typing import Any

import numpy as np

from benchmarks.result import Result
from benchmarks.sites import village
from benchmarks.stepping import Stepped, each_timed, milliseconds, must_agree, stepping
from mg_common.messages import Array
from mg_controller.planning.problem import Problem
from mg_controller.reference import printed_ellipsoid, printed_mpc

RIVALS = {
    "do-mpc": ("do_mpc", "benchmarks.rivals.with_do_mpc", "DoMpc"),
    "do-mpc with IPOPT tuned": ("do_mpc", "benchmarks.rivals.with_do_mpc", "TunedDoMpc"),
    "PyPSA": ("pypsa", "benchmarks.rivals.with_pypsa", "PyPsa"),
}
TARGETS = {("the published method", 3): 8, ("do-mpc", 3): 5, ("the published method", 30): 100}
STEPS_IN_A_TURN = 5
SAME_PLAN = 3e-3
"""In pu, on batteries of 3 to 6."""


def measure(quick: bool = False) -> Iterator[Result]:
    rivals = {}
    for name, (library, module, rival) in RIVALS.items():
        if find_spec(library):
            rivals[name] = getattr(import_module(module), rival)
        else:
            print(f"{name} is left out: it needs the extra `bench`.", file=sys.stderr)
    yield from compare(3, rivals, turns=1 if quick else 19, printed=STEPS_IN_A_TURN)
    # HiGHS's active-set method does not finish the larger problem.
    rivals.pop("PyPSA", None)
    yield from compare(30, rivals, turns=1 if quick else 4, printed=1)


def compare(batteries: int, rivals: dict[str, Any], turns: int, printed: int) -> Iterator[Result]:
    """They take turns, and each ratio is taken within a turn, since a machine's speed drifts. The
    published method gets only the first `printed` steps of a turn."""
    own: list[float] = []
    times: dict[str, list[float]] = defaultdict(list)
    with stepping(*village(batteries, ["policy=paper"])) as advance:
        for turn in range(turns):
            ours = advance(STEPS_IN_A_TURN)
            if not turn:
                solvers = {name: rival(ours.plans[0][0][0]) for name, rival in rivals.items()}
            own.append(ours.step)
            times["the published method"].append(median(_published(ours, printed)))
            for name, solver in solvers.items():
                times[name].append(median(_plans(name, solver.solve, ours, STEPS_IN_A_TURN)))
    for name, seconds in times.items():
        yield Result(
            f"Faster than {name}, {batteries} batteries",
            milliseconds(median(own), median(seconds)),
            median(map(truediv, seconds, own)),
            TARGETS.get((name, batteries)),
            at_least=True,
        )


def _published(ours: Stepped, count: int) -> list[float]:
    def estimate(arguments: tuple[Any, ...]) -> Array:
        shape, drift, noise, heard = arguments
        return printed_ellipsoid(np.diag(shape), np.diag(drift), np.diag(noise), heard, 1)[1]

    def plan(problem: Problem) -> Array:
        solution = printed_mpc(problem)
        return np.full(1, np.nan) if solution is None else solution.battery

    seconds, shapes = each_timed(estimate, [arguments for arguments, _ in ours.ellipsoids[:count]])
    for printed, (_, (_, diagonal)) in zip(shapes, ours.ellipsoids, strict=False):
        must_agree("the printed ellipsoid", np.trace(printed) / diagonal.sum() - 1, 1e-3)
    return list(map(add, seconds, _plans("the printed MPC", plan, ours, count)))


def _plans(name: str, solve: Callable[[Problem], Array], ours: Stepped, count: int) -> list[float]:
    seconds, plans = each_timed(solve, [problem for (problem,), _ in ours.plans[:count]])
    for theirs, (_, solution) in zip(plans, ours.plans, strict=False):
        must_agree(f"the plan of {name}", np.abs(theirs - solution.battery).max(), SAME_PLAN)
    return seconds
