"""The commands that look at what happened, or is happening."""

from pathlib import Path
from typing import Annotated

import typer

from mg_tools.cli.options import LOOPBACK, PORT, Host, Policy, Port, Settings, SiteFile, assignments

app = typer.Typer()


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

    if not replay(bag, site, assignments(settings, policy), out) and check:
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
