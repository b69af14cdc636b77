"""The time of a step, beside that of an earlier commit. Run it in a git checkout."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

ROOT = Path(__file__).parents[1]
TURNS = 15
# Each version waits in a process of its own, and takes some steps whenever it is sent a line.
_STEPPER = """
import glob, sys, time
sys.meta_path = [finder for finder in sys.meta_path if "ScikitBuild" not in type(finder).__name__]
sys.path[:0] = glob.glob(sys.argv[1] + "/src/mg_*")
from mg_sim.local_system import LocalSystem
from mg_sim.loop import run_steps
try:
    from mg_tools.site_files.loading import load_scenario
except ModuleNotFoundError:
    from mg_tools.loading import load_scenario  # As in 0.1.0.
loaded = load_scenario(sys.argv[2], sys.argv[3:])
exogenous = loaded.weather if hasattr(loaded, "weather") else loaded.exogenous  # As in 0.1.0.
steps = run_steps(loaded.scenario, exogenous, LocalSystem(loaded.scenario.site))
next(steps)
for line in sys.stdin:
    began, count = time.process_time(), (loaded.scenario.steps - 1) // int(line)
    for _ in range(count):
        next(steps)
    print((time.process_time() - began) / count, flush=True)
"""


def _stepper(tree: Path, scenario: str, settings: list[str]) -> "subprocess.Popen[str]":
    command = [sys.executable, "-c", _STEPPER, str(tree), scenario, *settings]
    environment, pipe = os.environ | {"OPENBLAS_NUM_THREADS": "1"}, subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def _turn(stepper: "subprocess.Popen[str]") -> float:
    assert stepper.stdin
    assert stepper.stdout
    print(TURNS, file=stepper.stdin, flush=True)
    return float(stepper.stdout.readline() or sys.exit("A run has failed."))


def main(commit: str, scenario: str, settings: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        with (
            _stepper(ROOT, scenario, settings) as now,
            _stepper(Path(folder), scenario, settings) as then,
        ):
            turns = [(_turn(now), _turn(then)) for _ in range(TURNS)]
    new, old = (1e3 * median(seconds) for seconds in zip(*turns, strict=True))
    print(f"{new:.1f} ms against {old:.1f} ms: {median(a / b for a, b in turns):.2f} times")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("scenario")
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE")
    main(**vars(parser.parse_args()))
