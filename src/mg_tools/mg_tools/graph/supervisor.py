"""Runs a graph as a process per node, and leaves none behind."""

import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from mg_tools.errors import RunError
from mg_tools.graph.description import NodeSpec
from mg_tools.graph.venue import Venue
from mg_tools.terminal import console

POLL_SECONDS = 0.05
GRACE_SECONDS = 30
"""A hub may need this long to hand back devices that answer slowly."""
LOG_LINES = 25


@dataclass(frozen=True)
class CommandSpec(NodeSpec):
    """A node that takes ordinary arguments before those of ROS."""

    arguments: tuple[str, ...] = ()


def supervise(
    nodes: Iterable[NodeSpec],
    venue: Venue,
    interrupted: threading.Event,
    lead: str | None = None,
    tick: Callable[[], None] = lambda: None,
    *,
    quiet: bool = False,
) -> None:
    """Returns when the node `lead` has ended, or on an interruption. Any other end is an error.

    The output of a graph that is `quiet`, or has a `lead`, is shown only for a node that fails.
    """
    processes: dict[str, subprocess.Popen[bytes]] = {}
    dispensable = set()
    try:
        for node in nodes:
            processes[node.name] = _start(node, venue, quiet=quiet or lead is not None)
            if not node.essential:
                dispensable.add(node.name)
        while True:
            time.sleep(POLL_SECONDS)
            ended = {name: p.returncode for name, p in processes.items() if p.poll() is not None}
            tick()
            if interrupted.is_set():
                return
            for name in ended.keys() & dispensable:
                del processes[name]
                console.print(f"Carrying on, though {_obituary(name, ended.pop(name), venue)}")
            if ended == {lead: 0}:
                return
            if ended:
                name = max(ended, key=lambda name: (ended[name] != 0, name != lead))
                raise RunError(f"stopped because {_obituary(name, ended[name], venue)}")
    finally:
        _stop(list(processes.values()))


def _start(node: NodeSpec, venue: Venue, *, quiet: bool) -> subprocess.Popen[bytes]:
    rules = {"__node": node.name, "__ns": venue.namespace, **node.remappings}
    arguments = node.arguments if isinstance(node, CommandSpec) else ()
    command = [sys.executable, "-m", node.module, *arguments, "--ros-args"]
    command += ["--params-file", str(node.write_parameters(venue.folder))]
    command += [word for old, new in rules.items() for word in ("-r", f"{old}:={new}")]
    with (venue.folder / f"{node.name}.out").open("wb") as log:
        return subprocess.Popen(
            command,
            env=venue.environment,
            cwd=venue.folder,
            stdin=subprocess.DEVNULL,
            stdout=log if quiet else None,
            stderr=subprocess.STDOUT,
        )


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + GRACE_SECONDS
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _obituary(name: str, status: int, venue: Venue) -> str:
    how = f"exited with status {status}" if status >= 0 else f"got {signal.Signals(-status).name}"
    log = (venue.folder / f"{name}.out").read_text(errors="replace").splitlines()[-LOG_LINES:]
    return "\n".join([f"node '{name}' {how}", *log])
