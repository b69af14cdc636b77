"""The nodes of a live site: its controller alone, or all of it on one machine."""

import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timezone
from pathlib import Path

from mg_common.errors import InputError
from mg_common.keys import controller_needs, read_keys
from mg_common.site import CONTROLLER, Site
from mg_common.state_files import claim
from mg_common.topics import NAMESPACE, hub_node_name
from mg_tools.graph.description import NodeSpec, live_nodes
from mg_tools.graph.supervisor import CommandSpec
from mg_tools.graph.venue import Venue, require_ros


@contextmanager
def live_controller(
    site: Site, keys: Path, state: Path, record: Path | None
) -> Iterator[tuple[list[NodeSpec], Venue]]:
    read_keys(keys, controller_needs(site))
    require_ros()
    with claim(state, CONTROLLER), tempfile.TemporaryDirectory(prefix="microgrid-") as folder:
        bag = record and _new_bag(record)
        nodes = live_nodes(site, keys.absolute(), state.absolute(), bag, Path(folder))
        yield nodes, Venue(NAMESPACE, Path(folder))


def live_hubs(
    site: Site, keys: Path, state: Path, folder: Path, *, dry_run: bool
) -> list[NodeSpec]:
    """They get the site as the controller has it, whatever happens to its file meanwhile."""
    path = folder / "hubs.json"
    path.write_text(site.model_dump_json(exclude_none=True), encoding="utf-8")
    options = ["--keys", str(keys.absolute()), "--state", str(state.absolute())]
    options += ["--dry-run"] * dry_run
    return [
        CommandSpec(
            hub_node_name(hub), "mg_hub.cli", {}, arguments=("run", *options, "--", str(path), hub)
        )
        for hub in site.hubs
    ]


def dashboard_node(page: socket.socket, namespace: str) -> NodeSpec:
    host, port = page.getsockname()[:2]
    parameters = {"host": host, "port": port, "site_namespace": namespace}
    return NodeSpec("dashboard", "mg_tools.dashboard.node", parameters, essential=False)


def _new_bag(record: Path) -> Path:
    """Each start has a bag of its own, as its steps need not follow the last one's."""
    try:
        record.mkdir(parents=True, exist_ok=True)
        started = f"{datetime.now(timezone.utc):%Y%m%dT%H%M%SZ}-"
        bag = Path(tempfile.mkdtemp(prefix=started, dir=record.absolute()))
        bag.chmod(0o755)
    except OSError as error:
        raise InputError(f"--record {record}: cannot be used: {error.strerror}") from None
    return bag
