"""Has a source read by a process of its own, which may hang or die, and takes its memory along."""

import os
import pickle
import subprocess
import sys
import threading
from dataclasses import dataclass

from mg_common.site import Site
from mg_controller.outside.runs import Runs
from mg_controller.outside.sources import Source

LONGEST_SECONDS = 120
MOST_AT_ONCE = 2
READER = (sys.executable, "-m", "mg_controller.outside.reader_process")


@dataclass(frozen=True)
class Request:
    site: Site
    source: Source
    time: float


@dataclass(frozen=True)
class Reading:
    """What has become of one series."""

    runs: Runs | None
    problem: str = ""
    retry_after: float = 0
    """The seconds for which a service has asked to be left alone."""


class ReadingError(Exception):
    """Nothing was read, for a reason that may pass by itself."""


class Readers:
    """The processes, so that they can be ended."""

    def __init__(self) -> None:
        self._turn, self._lock = threading.Semaphore(MOST_AT_ONCE), threading.Lock()
        self._running: set[subprocess.Popen[bytes]] = set()
        self.closed = False

    def read(self, request: Request) -> dict[str, Reading]:
        with self._turn, self._start() as process:
            try:
                answer, complaint = process.communicate(pickle.dumps(request), LONGEST_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                raise ReadingError(f"it takes over {LONGEST_SECONDS} s") from None
            finally:
                with self._lock:
                    self._running.discard(process)
        if process.returncode:
            last_words = complaint.decode(errors="replace").strip().rpartition("\n")[2]
            raise ReadingError(last_words or f"its reader ended with {process.returncode}")
        readings: dict[str, Reading] = pickle.loads(answer)
        return readings

    def close(self) -> None:
        with self._lock:
            self.closed = True
            for process in self._running:
                process.kill()

    def _start(self) -> "subprocess.Popen[bytes]":
        pipe, environment = subprocess.PIPE, os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        with self._lock:
            if self.closed:
                raise ReadingError("the controller is stopping")
            try:
                process = subprocess.Popen(
                    READER, stdin=pipe, stdout=pipe, stderr=pipe, env=environment
                )
            except OSError as error:
                raise ReadingError(f"its reader does not start: {error}") from None
            self._running.add(process)
        return process
