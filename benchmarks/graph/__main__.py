"""`python -m benchmarks.graph [--quick]`."""

import argparse

from benchmarks.graph import measure

parser = argparse.ArgumentParser(prog="python -m benchmarks.graph")
parser.add_argument("--quick", action="store_true", help="too few steps to be quoted")
for result in measure(parser.parse_args().quick):
    verdict = {None: "no target", True: "met", False: "MISSED"}[result.met]
    target = "" if result.target is None else f"target {result.target:g}, "
    print(f"{result.measure}\n    {result.figures}: {result.ratio:.3f} ({target}{verdict})")
