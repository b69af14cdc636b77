"""Where the node's thread leaves what it hears, and the web server's threads look it up."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mg_common.site import Site
from mg_tools.dashboard.charts import figures
from mg_tools.dashboard.state import SiteState
from mg_tools.dashboard.view import View, view_of
from mg_tools.report.chart import Figure


class Board:
    """Its lock is never held while anything is drawn or sent, so no browser can keep it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._state: SiteState | None = None
        self._namespace = ""
        self._waiting = "The dashboard is starting."

    def clear(self, waiting: str) -> None:
        with self._lock:
            self._state, self._waiting = None, waiting

    def follow(self, site: Site, namespace: str) -> None:
        with self._lock:
            self._state, self._namespace = SiteState(site), namespace

    @contextmanager
    def state(self) -> Iterator[SiteState | None]:
        with self._lock:
            yield self._state

    def view(self) -> View:
        with self.state() as state:
            if state is None:
                return View(waiting=self._waiting)
            return view_of(state, self._namespace, time.monotonic())

    def figures(self) -> list[Figure]:
        with self.state() as state:
            return figures(state) if state else []

    def edition(self) -> object:
        """Differs whenever the figures would."""
        with self.state() as state:
            return state and state.inputs and (state, state.plans_received, bool(state.dry_run))
