"""Short runs with a generator or a car, and the pages that are made of them."""

import html
import math
import re
import time
from dataclasses import replace
from types import SimpleNamespace

from mg_sim.results.folder import Results
from mg_tools.bags.recording import RecordedStep
from mg_tools.bags.results import recorded_results
from mg_tools.dashboard.board import Board
from mg_tools.report import write_report
from support import battery, flexible, generator, load, made_up, play

CHEAP_LATE = {"mode": "variable", "import_price": {"00:00": 0.3, "04:00": 0.1, "06:00": 0.3}}


def run(units, actual, faults=(), soc=None, **site):
    """`actual` goes on for a horizon after the run, as the forecast."""
    units = {name: {"hub": "plant", **unit} for name, unit in units.items()}
    during = {name: series[:-8] for name, series in actual.items()}
    simulation = {"faults": list(faults), "soc": soc or {}}
    return play(*made_up(units, during, actual, simulation, **site))


def island(*faults, hours=8, soc=1, demand=2, **keys):
    units = {
        "house": load(),
        "b": battery(4, 8, grid_forming=True),
        "<diesel>": generator(start_fuel=1, **keys),
    }
    return run(units, {"house": [demand] * (hours + 8)}, faults, {"b": soc})


def home(*faults, hours=7, **keys):
    units = {"house": load(), "<car>": flexible(**keys)}
    return run(units, {"house": [1] * (hours + 8)}, faults, grid=CHEAP_LATE)


def plain(text):
    return " ".join(text.split())


def report(tmp_path, *runs):
    results = [
        r if isinstance(r, Results) else Results(r.scenario, r.rows, r.summary) for r in runs
    ]
    write_report([(f"run{n}", each) for n, each in enumerate(results)], tmp_path / "page.html")
    body = (tmp_path / "page.html").read_text(encoding="utf-8").partition("<body>")[2]
    assert not re.search(r"\b(nan|inf)\b|<car>|<diesel>", body)
    return plain(html.unescape(re.sub("<[^>]*>", " ", body)))


def as_live(ran, without_meter=""):
    """The results of a recording that has no truth."""

    def reported(decision):
        reports = [
            replace(each, delivered=math.nan)
            if each.name == without_meter and each.delivered
            else each
            for each in decision.inputs.reports
        ]
        return replace(decision, inputs=replace(decision.inputs, reports=reports))

    steps = [RecordedStep(decision=reported(each), outcome=None) for each in ran.decisions]
    return recorded_results(SimpleNamespace(steps=lambda site: steps), ran.scenario.site)


def board(ran, step):
    shown = Board()
    shown.follow(ran.scenario.site, "/test")
    with shown.state() as state:
        for decision in ran.decisions[: step + 1]:
            state.receive_inputs(decision.inputs)
            state.receive_dispatch(decision.dispatch)
            for plan in [decision.plan] * decision.starts_afresh + [decision.next_plan]:
                state.receive_plan(plan, time.time(), time.monotonic())
    return shown


def activity(view):
    return plain(" ".join(unit.activity for hub in view.hubs for unit in hub.units))


def troubles(view):
    return [alarm.headline for alarm in view.verdicts + view.alarms if alarm.tone != "good"]
