"""The `microgrid` command: its arguments and help. Each command imports what it needs."""

import io
import math
import os
import sys
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mg_common.errors import InputError
from mg_tools.bundled import bundled_names, find_scenario
from mg_tools.errors import RunError

if TYPE_CHECKING:
    from mg_common.site import Site
    from mg_tools.loading import Loaded

app = typer.Typer(
    help="An energy manager for solar and battery microgrids, which keeps the balance when links "
    "drop and devices fail.\n\nStart with `microgrid run case1_link_fault`, and open the report "
    "that it names. Each command has its own `--help`.",
    epilog="Exit status: 0 on success, 2 for bad input, 1 for anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)


class PolicyChoice(str, Enum):
    paper = "paper"
    robust = "robust"


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("must be a number above 0")
    return value


ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help=f"A YAML file, or a bundled scenario: {', '.join(bundled_names())}.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder for the results, which replace an earlier run's. "
        "By default a new one under results/.",
    ),
]
Seed = Annotated[int | None, typer.Option(help="Fixes the noise and the lost messages.")]
Policy = Annotated[
    PolicyChoice | None,
    typer.Option(help="paper is the published algorithm; robust is the one to run a site on."),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="FAULT",
        help='Adds a fault, as "KIND TARGET FROM TO", counted from the start. May be repeated. '
        "Kinds: link, power, dead, uplink, downlink, restart, island, and with a setting after TO, "
        "loss (rate=0.3), delay (by=20min), sensor (offset=2).",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Changes a key of the scenario, like grid.mode=variable. May be repeated.",
    ),
]
SiteFile = Annotated[
    str | None,
    typer.Option("--site", metavar="FILE", help="The site file, for a bag that does not hold one."),
]
Host = Annotated[str, typer.Option(help="The address that the live page listens on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="Its port; 0 takes any free one.")]
LOOPBACK, PORT = "127.0.0.1", 8050


@app.command(
    epilog="Examples:\n\n"
    "`microgrid run case1_link_fault`\n\n"
    '`microgrid run three_microgrids --fault "dead hub2 18h 20h" --policy robust`'
)
def run(
    scenario: ScenarioName,
    out: Out = None,
    seed: Seed = None,
    policy: Policy = None,
    fault: Faults = None,
    settings: Settings = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            callback=_positive,
            help="Paces the run at N times real time. By default it goes as fast as it can.",
        ),
    ] = None,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="Serves the live page. Try it with --speed 900.")
    ] = False,
    host: Host = LOOPBACK,
    port: Port = PORT,
) -> None:
    """Run a scenario on a ROS 2 graph, with a process for each node.

    Writes units.csv, summary.json, report.html and a recording in bag/. The graph stays on this
    machine. Ctrl-C stops it and keeps the steps so far.
    """
    loaded = _load(scenario, seed, policy, fault, settings)
    from mg_tools.commands.run import run

    run(loaded, out, speed or 0, (host, port) if dashboard else None)


@app.command(
    epilog="Example:\n\n"
    "`microgrid simulate case2_compensation --set compensation=false --out results/off`"
)
def simulate(
    scenario: ScenarioName,
    out: Out = None,
    seed: Seed = None,
    policy: Policy = None,
    fault: Faults = None,
    settings: Settings = None,
) -> None:
    """Run a scenario in one process, without ROS 2.

    It is faster than `run`, and writes the same units.csv, summary.json and report.html.
    """
    loaded = _load(scenario, seed, policy, fault, settings)
    from mg_tools.commands.simulate import simulate

    simulate(loaded, out)


@app.command(epilog="Example:\n\n`microgrid stress three_microgrids --runs 200`")
def stress(
    scenario: ScenarioName,
    runs: Annotated[int, typer.Option(min=1, max=100_000, help="How many storms.")] = 100,
    seed: Annotated[int | None, typer.Option(help="Chooses the storms.")] = None,
    fault: Faults = None,
    settings: Settings = None,
    out: Out = None,
) -> None:
    """Put a scenario through random storms of faults, under both policies, on every core.

    Writes report.html and storms.csv, and prints a command that runs the worst storm again.
    """
    loaded = _load(scenario, seed, None, fault, settings)
    from mg_tools.commands.stress import stress

    given = {"--set": settings or [], "--fault": fault or []}
    flags = [word for flag, values in given.items() for value in values for word in (flag, value)]
    stress(loaded, [scenario, *flags], runs, out)


@app.command(epilog="Example:\n\n`microgrid report results/on results/off --out both.html`")
def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="The results folders of runs, or bags.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The page to write. By default report.html: in the run's folder, "
            "or here if there are several runs.",
        ),
    ] = None,
    site: SiteFile = None,
) -> None:
    """Draw the report of a run or a recording, or compare several side by side."""
    from mg_tools.commands.report import report

    report(folders, site, out)


@app.command(
    epilog="Examples:\n\n"
    "`microgrid replay results/demo/case1_link_fault/bag --check`\n\n"
    "`microgrid replay night/bag_41.mcap --set units.battery1.soc_min=20% --out what-if.csv`"
)
def replay(
    bag: Annotated[Path, typer.Argument(metavar="BAG", help="A bag's folder, or one file of it.")],
    check: Annotated[bool, typer.Option("--check", help="Exits 1 if anything differs.")] = False,
    policy: Policy = None,
    settings: Settings = None,
    site: SiteFile = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Writes every recorded and replayed set-point as CSV."),
    ] = None,
) -> None:
    """Feed a recording to a fresh controller, and show where its commands differ.

    With --set or --policy it shows what the controller would have commanded; the plant does not
    respond. A replay stays on this machine and cannot reach a hub.
    """
    from mg_tools.commands.replay import replay

    if not replay(bag, site, _assignments(settings, policy), out) and check:
        raise typer.Exit(1)


@app.command(epilog="Example:\n\n`ROS_DOMAIN_ID=42 microgrid dashboard`")
def dashboard(
    host: Host = LOOPBACK,
    port: Port = PORT,
    namespace: Annotated[
        str | None, typer.Option(help="The site's ROS namespace, if the domain has several.")
    ] = None,
) -> None:
    """Serve a read-only live page of the site that is running in ROS_DOMAIN_ID."""
    from mg_tools.commands.dashboard import dashboard

    dashboard(host, port, namespace)


SiteName = Annotated[
    str, typer.Argument(metavar="SITE", help="A site file. A scenario's simulation is ignored.")
]
Keys = Annotated[Path, typer.Option(metavar="DIR", help="The folder that `microgrid keys` made.")]
State = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where plans, holds and history are kept. By default ~/.local/state/microgrid.",
    ),
]
UnitName = Annotated[str, typer.Argument(metavar="UNIT", help="Its name in the site file.")]
LIVE = "On a real site"


@app.command(rich_help_panel=LIVE)
def keys(
    site: SiteName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for them.")],
) -> None:
    """Make a key for each hub and one for the controller. Keys that exist are kept.

    The controller needs them all. Give each hub its own, and no other.
    """
    from mg_common.keys import key_file, make_keys

    for owner, is_new in make_keys(_site(site), out).items():
        typer.echo(f"{key_file(out, owner)}: {'made' if is_new else 'kept'}, for {owner}")


@app.command(rich_help_panel=LIVE)
def controller(
    site: SiteName,
    keys: Keys,
    state: State = None,
    record: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keeps a bag here for each start.")
    ] = None,
) -> None:
    """Control a real site, on the wall clock. Hubs may start before or after it."""
    from mg_tools.commands.controller import controller

    controller(_site(site), keys, _state(state), record)


@app.command(rich_help_panel=LIVE)
def hub(
    site: SiteName,
    name: Annotated[str, typer.Argument(metavar="HUB", help="Its name in the site file.")],
    keys: Keys,
    state: State = None,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Reads, reports and logs, but writes nothing. Use it the first day."
        ),
    ] = False,
) -> None:
    """Report and command one hub's devices. When stopped, it hands them back."""
    from mg_hub.cli import serve
    from mg_tools.graph.venue import require_ros

    require_ros()
    serve(_site(site), name, keys, _state(state), dry_run=dry_run)


@app.command(rich_help_panel=LIVE)
def hold(site: SiteName, unit: UnitName, state: State = None) -> None:
    """At a hub: take a unit out of control, for maintenance."""
    from mg_hub.holds import set_hold

    typer.echo(set_hold(_site(site), unit, _state(state), held=True))


@app.command(rich_help_panel=LIVE)
def release(site: SiteName, unit: UnitName, state: State = None) -> None:
    """At a hub: put a held unit back under control."""
    from mg_hub.holds import set_hold

    typer.echo(set_hold(_site(site), unit, _state(state), held=False))


@app.command(rich_help_panel=LIVE, epilog="Example:\n\n`microgrid plant lab`")
def plant(
    scenario: ScenarioName,
    fault: Faults = None,
    settings: Settings = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Writes what really happens, as CSV.")
    ] = None,
) -> None:
    """Serve a scenario's units as SunSpec devices, in real time, to rehearse against."""
    loaded = _load(scenario, None, None, fault, settings)
    from mg_tools.commands.plant import plant

    plant(loaded, log)


def _site(name: str) -> "Site":
    from mg_common.site_file import read_site

    return read_site(name, find=find_scenario)


def _state(given: Path | None) -> Path:
    from mg_common.state_files import default_state_folder

    return given or default_state_folder()


def _assignments(
    settings: list[str] | None, policy: PolicyChoice | None, seed: int | None = None
) -> list[str]:
    flags = {"policy": policy and policy.value, "simulation.seed": seed}
    return [*(settings or []), *(f"{k}={value}" for k, value in flags.items() if value is not None)]


def _load(
    scenario: str,
    seed: int | None,
    policy: PolicyChoice | None,
    faults: list[str] | None,
    settings: list[str] | None,
) -> "Loaded":
    from mg_tools.loading import load_scenario

    loaded = load_scenario(scenario, _assignments(settings, policy, seed), faults or [])
    for note in loaded.notes:
        typer.echo(f"Note: {note}")
    return loaded


def main() -> None:
    # The matrices are small, and one thread gives the same sums as the nodes get.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A name may not fit the terminal's encoding.
    try:
        app(prog_name="microgrid")
    except (InputError, RunError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
