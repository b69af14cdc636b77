"""`make bench`: every measure of speed and memory in one run, as a table of ratios."""

import os

# Before NumPy loads: one thread, as the command and the nodes have.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import platform
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from benchmarks import alternatives, memory, scaling, switching
from benchmarks.result import Result

PARTS = ("alternatives", "size", "horizon", "duration", "switching", "memory", "graph")


def measure(part: str, quick: bool, plot: Path) -> Iterator[Result]:
    match part:
        case "alternatives":
            yield from alternatives.measure(quick)
        case "size":
            timings = scaling.time_sizes(quick)
            scaling.plot(timings, plot)
            yield from scaling.by_size(timings)
        case "horizon":
            yield from scaling.by_horizon(quick)
        case "duration":
            yield from scaling.by_duration(quick)
        case "switching":
            yield from switching.measure(quick)
        case "memory":
            yield memory.measure(quick)
        case "graph" if find_spec("rclpy") is None:
            print("The graph is left out: ROS 2 is not installed.")
        case "graph":
            from benchmarks import graph

            yield from graph.measure(quick)


def row(result: Result) -> str:
    target = ""
    if result.target is not None:
        verdict = "met" if result.met else "**missed**"
        target = f"{'≥' if result.at_least else '≤'} {result.target:g}, {verdict}"
    ratio = f"{result.ratio:,.0f}" if result.ratio >= 100 else f"{result.ratio:.3g}"
    return f"| {result.measure} | {result.figures} | {ratio} | {target} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="may be repeated")
    parser.add_argument("--quick", action="store_true", help="too few steps to be quoted")
    parser.add_argument("--plot", type=Path, default=Path("results/bench/speed.png"))
    given = parser.parse_args()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| measure | figures | ratio | target |\n| --- | --- | --- | --- |")
    for part in given.only or PARTS:
        for result in measure(part, given.quick, given.plot):
            print(row(result), flush=True)
    if "size" in (given.only or PARTS):
        print(f"\nTime against size: {given.plot}")


if __name__ == "__main__":
    main()
