"""The most memory that `microgrid simulate` takes on a large site, from its file to its report."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.result import Result
from benchmarks.sites import village

# A child's peak starts from its parent's, so a small process starts the command and reports on it.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure(quick: bool = False) -> Result:
    batteries, duration = (100, "1h") if quick else (1000, "24h")
    scenario, _ = village(batteries, ["policy=robust", f"simulation.duration={duration}"])
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "village.yaml")
        file.write_text(json.dumps(scenario.model_dump(mode="json", exclude_none=True)))
        simulate = [sys.executable, "-m", "mg_tools.cli", "simulate", str(file), "--out", folder]
        kilobytes = int(subprocess.check_output([sys.executable, "-c", _PEAK, *simulate]))
    peak = kilobytes * 1024 / 1e9
    return Result(
        f"Peak memory over 1 GB, {batteries:,} batteries", f"{1e3 * peak:.0f} MB", peak, 1
    )
