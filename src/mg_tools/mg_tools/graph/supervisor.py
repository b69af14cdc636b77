"""Runs a graph as a process per node, and leaves none behind."""

import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable

from mg_tools.errors import RunError
from mg_tools.graph.description import NodeSpec
from mg_tools.graph.sandbox import Sandbox

POLL_SECONDS = 0.05
GRACE_SECONDS = 10
LOG_LINES = 25


def supervise(
    nodes: list[NodeSpec],
    box: Sandbox,
    lead: str,
    interrupted: threading.Event,
    tick: Callable[[], None],
) -> None:
    """Returns when the node `lead` has ended, or on an interruption. Any other end is an error."""
    processes: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for node in nodes:
            processes[node.name] = _start(node, box)
        while True:
            time.sleep(POLL_SECONDS)
            ended = {name: p.returncode for name, p in processes.items() if p.poll() is not None}
            tick()
            if interrupted.is_set() or ended == {lead: 0}:
                return
            if ended:
                name = max(ended, key=lambda name: (ended[name] != 0, name != lead))
                raise RunError(_obituary(name, ended[name], box))
    finally:
        _stop(list(processes.values()))


def _start(node: NodeSpec, box: Sandbox) -> subprocess.Popen[bytes]:
    rules = {"__node": node.name, "__ns": box.namespace, **node.remappings}
    command = [sys.executable, "-m", node.module, "--ros-args"]
    command += ["--params-file", str(node.write_parameters(box.folder))]
    command += [word for old, new in rules.items() for word in ("-r", f"{old}:={new}")]
    with (box.folder / f"{node.name}.out").open("wb") as log:
        return subprocess.Popen(
            command,
            env=box.environment,
            cwd=box.folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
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


def _obituary(name: str, status: int, box: Sandbox) -> str:
    how = f"exited with status {status}" if status >= 0 else f"got {signal.Signals(-status).name}"
    log = (box.folder / f"{name}.out").read_text(errors="replace").splitlines()[-LOG_LINES:]
    return "\n".join([f"the run stopped because node '{name}' {how}", *log])
