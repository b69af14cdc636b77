"""How a step's time grows with the batteries, the horizon and the duration."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks.result import Result
from benchmarks.sites import village
from benchmarks.stepping import milliseconds, step_through, stepping
from mg_tools.report.palette import BLUE, MUTED, ORANGE

POLICIES = ("paper", "robust")
STEPS_AT_SIZE = {3: 95, 10: 48, 30: 24, 100: 12, 300: 6, 1000: 3}
TENFOLD = (10, 100, 1000)


class Timing(NamedTuple):
    step: float
    clarabel: float


Timings = dict[str, dict[int, Timing]]


def time_sizes(quick: bool = False) -> Timings:
    sizes = {
        n: 2 if quick else steps for n, steps in STEPS_AT_SIZE.items() if n <= 100 or not quick
    }
    return {
        policy: {n: _timing(n, steps, f"policy={policy}") for n, steps in sizes.items()}
        for policy in POLICIES
    }


def by_size(timings: Timings) -> Iterator[Result]:
    for policy, sizes in timings.items():
        for n, (step, bare) in sizes.items():
            name = f"A step over bare Clarabel, `{policy}`, {n:,} batteries"
            yield Result(name, milliseconds(step, bare), step / bare, 2 if n >= 30 else None)
    for policy, sizes in timings.items():
        for few, many in pairwise(n for n in TENFOLD if n in sizes):
            yield _growth(f"{few:,} to {many:,} batteries, `{policy}`", sizes[few], sizes[many])


def by_horizon(quick: bool = False) -> Iterator[Result]:
    """On the grid, since the island cannot last a week and would need a second solve."""
    for batteries in (3, 30):
        for policy in POLICIES:
            settings = (f"policy={policy}", "grid.mode=variable", "simulation.duration=12h")
            short, long = (
                _timing(batteries, 2 if quick else 12, *settings, f"horizon={hours}h")
                for hours in (16, 160)
            )
            yield _growth(f"64 to 640 steps ahead, {batteries} batteries, `{policy}`", short, long)


def by_duration(quick: bool = False) -> Iterator[Result]:
    """Each tenth of the long run takes turns with a short run, as a machine's speed drifts."""
    steps = 8 if quick else 64
    settings = "policy=robust", "grid.mode=variable", "simulation.duration=7d"
    short = long = 0.0
    with stepping(*village(3, settings)) as advance:
        for _ in range(10):
            short += sum(step_through(3, steps, *settings).seconds) / 10
            long += sum(advance(steps).seconds)
    # In proportion, with a fifth allowed for the machine's noise.
    yield Result(
        f"{steps} to {10 * steps} steps of a run", milliseconds(long, short), long / short, 12
    )


def plot(timings: Timings, path: Path) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    sizes = list(timings["paper"])
    for policy, colour, marker in zip(POLICIES, (BLUE, ORANGE), "o^", strict=True):
        steps = [1e3 * timing.step for timing in timings[policy].values()]
        axes.loglog(sizes, steps, color=colour, marker=marker, label=f"a whole step, {policy}")
    bare = [1e3 * timing.clarabel for timing in timings["paper"].values()]
    axes.loglog(sizes, bare, "s--", color=MUTED, label="bare Clarabel, solving only")
    axes.set(xlabel="Batteries, each with a hub, a PV array and a load", ylabel="Time (ms)")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110, metadata={"Software": None})


def _timing(batteries: int, steps: int, *settings: str) -> Timing:
    stepped = step_through(batteries, steps, *settings)
    return Timing(stepped.step, stepped.bare_clarabel())


def _growth(name: str, small: Timing, large: Timing) -> Result:
    figures = (
        f"{milliseconds(large.step, small.step)}; Clarabel {large.clarabel / small.clarabel:.1f}×"
    )
    return Result(name, figures, large.step / small.step, 20)
