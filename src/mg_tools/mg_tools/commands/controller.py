"""`microgrid controller`."""

from pathlib import Path

from mg_common.site import Site
from mg_tools.graph.live import live_controller
from mg_tools.graph.supervisor import supervise
from mg_tools.interruption import interruption
from mg_tools.terminal import console


def controller(site: Site, keys: Path, state: Path, record: Path | None) -> None:
    with (
        interruption() as interrupted,
        live_controller(site, keys, state, record) as (nodes, venue),
    ):
        console.print(f"Controlling {site.name} under {venue.namespace}. Ctrl-C ends it.")
        supervise(nodes, venue, interrupted)
