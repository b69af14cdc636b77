"""From a scenario's name and the user's changes to something that can be run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mg_common.document import read_document
from mg_common.site import Site
from mg_common.site_file import read_site
from mg_common.validation import KeyProblemError
from mg_sim.profiles import read_weather
from mg_sim.scenario import Scenario
from mg_sim.weather import Weather
from mg_tools.bundled import find_scenario


@dataclass(frozen=True)
class Loaded:
    stem: str
    scenario: Scenario
    weather: Weather
    notes: list[str]


def load_scenario(name: str, settings: Sequence[str] = (), faults: Sequence[str] = ()) -> Loaded:
    """Checks everything that can be checked, before anything is started or written."""
    path = find_scenario(name)
    document = read_document(path, find_scenario)
    document.override(settings)
    for fault in faults:
        document.append(("simulation", "faults"), fault, "--fault")
    scenario = document.validate(Scenario)
    try:
        weather, notes = read_weather(scenario)
    except KeyProblemError as problem:
        raise document.error(problem.key, str(problem)) from None
    return Loaded(path.stem, scenario, weather, [*notes, *_likely_slips(scenario)])


def _likely_slips(scenario: Scenario) -> Iterator[str]:
    """What is allowed, but more often a mistake than meant."""
    grid = scenario.grid
    if grid.mode == "islanded" and (grid.import_max or grid.export_max):
        yield "grid.mode is islanded, so import_max and export_max have no effect."
    if grid.mode != "fixed" and grid.power:
        yield f"grid.mode is {grid.mode}, so grid.power has no effect."
    if len({hub.lower() for hub in scenario.hubs}) < len(scenario.hubs):
        yield "Two hubs have names that differ only in case."
    for name, battery in scenario.batteries.items():
        if (soc := scenario.initial_soc(name)) < battery.soc_min:
            yield f"{name} starts at {soc:g} {scenario.power_unit}h, below its soc_min."
    for fault in scenario.faults:
        if fault.steps(scenario).start >= scenario.steps:
            yield f"The fault '{fault}' begins after the run has ended."


def load_site(name: str, settings: Sequence[str] = ()) -> Site:
    return read_site(name, settings, find_scenario)
