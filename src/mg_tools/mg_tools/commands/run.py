"""`microgrid run`."""

from pathlib import Path

from mg_sim.results.folder import UNITS
from mg_tools.conclusion import conclude
from mg_tools.errors import RunError
from mg_tools.graph.description import SIMULATOR, check_size, simulation_nodes
from mg_tools.graph.sandbox import require_ros, sandbox
from mg_tools.graph.supervisor import supervise
from mg_tools.interruption import interruption
from mg_tools.loading import Loaded
from mg_tools.output import output_folder
from mg_tools.terminal import LineCounter, console, progress_bar


def run(loaded: Loaded, out: Path | None, speed: float) -> None:
    scenario = loaded.scenario
    check_size(scenario)
    require_ros()
    with output_folder(out, loaded.stem) as folder:
        try:
            _run_graph(loaded, folder, speed)
        finally:
            complete = conclude(folder)
        if not complete:
            raise RunError(f"interrupted; the steps so far are in {folder}")


def _run_graph(loaded: Loaded, folder: Path, speed: float) -> None:
    scenario = loaded.scenario
    with interruption() as interrupted, sandbox() as box:
        nodes = simulation_nodes(scenario, loaded.weather, folder.absolute(), speed, box.folder)
        console.print(f"{len(nodes)} nodes in ROS domain {box.domain}, under {box.namespace}")
        lines, rows_per_step = LineCounter(folder / UNITS), len(scenario.units) + 1
        with progress_bar(scenario.name, scenario.steps) as show:
            supervise(nodes, box, SIMULATOR, interrupted, lambda: show(lines() // rows_per_step))
