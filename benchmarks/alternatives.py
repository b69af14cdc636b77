"""A whole step beside the published method, do-mpc and PyPSA, on the problems that it solved."""

from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec
from statistics import median
from typing import Any

import numpy as np

from benchmarks.result import Result
from benchmarks.stepping import Stepped, each_timed, milliseconds, must_agree, step_through
from mg_common.messages import Array
from mg_controller.planning.problem import Problem
from mg_controller.reference import printed_ellipsoid, printed_mpc

RIVALS = {
    "do-mpc": ("do_mpc", "benchmarks.rivals.with_do_mpc", "DoMpc"),
    "PyPSA": ("pypsa", "benchmarks.rivals.with_pypsa", "PyPsa"),
}
TARGETS = {("the published method", 3): 8, ("do-mpc", 3): 5, ("the published method", 30): 100}
SAME_PLAN = 3e-3
"""In pu, on batteries of 3 to 6."""


def measure(quick: bool = False) -> Iterator[Result]:
    for batteries, steps, compared in ((3, 95, 3 if quick else 24), (30, 24, 1 if quick else 3)):
        ours = step_through(batteries, steps, "policy=paper")
        times = {"the published method": _published(ours, compared)}
        for name, (library, module, rival) in RIVALS.items():
            if find_spec(library) is None:
                print(f"{name} is left out: it needs the extra `bench`.")
            elif batteries == 3 or name == "do-mpc":
                solver = getattr(import_module(module), rival)(ours.plans[0][0][0])
                # Its first solve has no earlier one to start from.
                times[name] = median(_plans(name, solver.solve, ours, compared + 1)[1:])
        for name, seconds in times.items():
            yield Result(
                f"Faster than {name}, {batteries} batteries",
                milliseconds(ours.step, seconds),
                seconds / ours.step,
                TARGETS.get((name, batteries)),
                at_least=True,
            )


def _published(ours: Stepped, count: int) -> float:
    def estimate(arguments: tuple[Any, ...]) -> Array:
        shape, drift, noise, heard = arguments
        return printed_ellipsoid(np.diag(shape), np.diag(drift), np.diag(noise), heard, 1)[1]

    def plan(problem: Problem) -> Array:
        solution = printed_mpc(problem)
        return np.full(1, np.nan) if solution is None else solution.battery

    seconds, shapes = each_timed(estimate, [arguments for arguments, _ in ours.ellipsoids[:count]])
    for printed, (_, (_, diagonal)) in zip(shapes, ours.ellipsoids, strict=False):
        must_agree("the printed ellipsoid", np.trace(printed) / diagonal.sum() - 1, 1e-3)
    return median(seconds) + median(_plans("the printed MPC", plan, ours, count))


def _plans(name: str, solve: Callable[[Problem], Array], ours: Stepped, count: int) -> list[float]:
    seconds, plans = each_timed(solve, [problem for (problem,), _ in ours.plans[:count]])
    for theirs, (_, solution) in zip(plans, ours.plans, strict=False):
        must_agree(f"the plan of {name}", np.abs(theirs - solution.battery).max(), SAME_PLAN)
    return seconds
