"""The end of every run: its report and a summary."""

from pathlib import Path

from mg_sim.results.folder import UNITS, read_results
from mg_tools.output import REPORT
from mg_tools.report import write_report
from mg_tools.terminal import console, print_summary


def conclude(out: Path) -> bool:
    """Reports on the steps in `out`. Returns whether the run reached its end."""
    if not (out / UNITS).exists() or not (results := read_results(out)).summary.steps:
        return False
    write_report([(out.absolute().name, results)], out / REPORT)
    print_summary(results)
    console.print(f"  Report:  {out / REPORT}")
    return results.complete
