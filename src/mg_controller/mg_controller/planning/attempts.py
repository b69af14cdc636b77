"""Solves several convex parts of a problem that is not convex, and takes the best answer."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from mg_common.messages import Array
from mg_controller.planning.problem import Problem
from mg_controller.planning.standard_form import UnsolvedError


class Schedule(Protocol):
    """What an answer says of the batteries, as in `Solution`."""

    @property
    def drain(self) -> Array: ...
    @property
    def charge(self) -> Array: ...
    @property
    def rank(self) -> tuple[bool, float]: ...


Solved = TypeVar("Solved", bound=Schedule)


def attempts(
    problems: Iterable[Problem], solve: Callable[[Problem], Solved]
) -> Iterator[tuple[Problem, Solved]]:
    """Each problem that can be solved, with its answer."""
    for problem in problems:
        try:
            yield problem, solve(problem)
        except UnsolvedError:
            continue


def best_of(found: Iterable[tuple[Problem, Solved]]) -> tuple[Problem, Solved]:
    best = min(found, key=lambda attempt: attempt[1].rank, default=None)
    if best is None:
        raise UnsolvedError("PrimalInfeasible")
    return best
