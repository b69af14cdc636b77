"""`microgrid report`."""

from pathlib import Path

from mg_common.errors import InputError
from mg_sim.results.folder import read_results
from mg_tools.output import REPORT
from mg_tools.report import write_report
from mg_tools.terminal import console


def report(folders: list[Path], out: Path | None) -> None:
    runs = [(folder.absolute().name, read_results(folder)) for folder in folders]
    if len({label for label, _ in runs}) < len(runs):
        runs = [(str(folder), results) for folder, (_, results) in zip(folders, runs, strict=True)]
    page = out or (folders[0] / REPORT if len(folders) == 1 else Path(REPORT))
    if page.suffix.lower() not in (".html", ".htm"):
        page /= REPORT
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
        write_report(runs, page)
    except OSError as error:
        raise InputError(f"{page}: cannot be written: {error.strerror}") from None
    console.print(f"Report: {page}")
