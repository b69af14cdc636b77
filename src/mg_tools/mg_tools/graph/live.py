"""A live controller's nodes, on the user's own network."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timezone
from pathlib import Path

from mg_common.errors import InputError
from mg_common.keys import controller_needs, read_keys
from mg_common.site import CONTROLLER, Site
from mg_common.state_files import claim
from mg_common.topics import NAMESPACE
from mg_tools.graph.description import NodeSpec, live_nodes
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
