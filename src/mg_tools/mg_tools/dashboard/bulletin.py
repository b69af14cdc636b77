"""The page's news in a terminal: what is controlled, and each problem as it comes and goes.

It reads the page's own `/status.json`, so the two cannot disagree.
"""

import time
from contextlib import closing, suppress
from datetime import datetime
from http.client import HTTPConnection, HTTPException

from pydantic import TypeAdapter, ValidationError

from mg_common.site import GRID, Site
from mg_tools.dashboard.alarms import UNWELL, Alarm
from mg_tools.dashboard.view import View
from mg_tools.kinds import KINDS
from mg_tools.terminal import console
from mg_tools.wording import clock_time, listing

POLL_SECONDS = 0.5
SETTLING_SECONDS = 2.0
"""A step's messages arrive one by one, and what shows between them is no news."""
PATIENCE_SECONDS = 30.0
STYLES = {"good": "green", "warning": "yellow", "bad": "red"}


class Bulletin:
    def __init__(self, site: Site, port: int) -> None:
        self._site, self._port, self._views = site, port, TypeAdapter(View)
        self._began = self._polled = time.monotonic()
        self._control = ""
        self._told: dict[str, Alarm] = {}
        self._changed: dict[str, float] = {}

    def update(self) -> None:
        """May be called at any rate. While the page does not answer, there is no news."""
        if time.monotonic() - self._polled < POLL_SECONDS:
            return
        page = HTTPConnection("127.0.0.1", self._port, timeout=2)
        with suppress(OSError, HTTPException, ValidationError), closing(page):
            page.request("GET", "/status.json")
            self.tell(self._views.validate_json(page.getresponse().read()), time.monotonic())
        self._polled = time.monotonic()

    def tell(self, view: View, now: float) -> None:
        tone, control = self._control_of(view, now)
        if control not in ("", self._control):
            self._control = control
            self._print(tone, control)

        problems = _problems(view)
        differing = [
            key for key in self._told | problems if (key in problems) != (key in self._told)
        ]
        self._changed = {key: self._changed.get(key, now) for key in differing}
        for key in [key for key, since in self._changed.items() if now - since >= SETTLING_SECONDS]:
            del self._changed[key]
            if key in problems:
                self._told[key] = alarm = problems[key]
                self._print(alarm.tone, f"{alarm.headline}. {alarm.detail}")
            else:
                self._print("good", f"Over: {self._told.pop(key).headline}.")

    def _control_of(self, view: View, now: float) -> tuple[str, str]:
        site = self._site
        if view.step is None:
            if site.parts.estimator == "interval":
                is_late = now - self._began > PATIENCE_SECONDS
                return "warning", "Control begins once the hubs have reported." * is_late
            seconds = site.step.total_seconds()
            due = datetime.fromtimestamp((time.time() // seconds + 1) * seconds, site.zone)
            return "warning", f"Policy {site.policy} takes control at {clock_time(due)}."
        if view.stale:
            return "bad", "Not in control: the controller has stopped making steps."
        if view.dry_run:
            return "good", "Dry run: reading and planning, and commanding nothing."
        statuses = {
            unit.name: unit.condition.status
            for hub in view.hubs
            for unit in hub.units
            if unit.name != GRID and KINDS[unit.kind].is_steered
        }
        waiting = [name for name, status in statuses.items() if status == "waiting"]
        lost = [n for n, status in statuses.items() if status not in ("heard", "deaf", "waiting")]
        if lost and len(lost) == len(statuses):
            return "bad", "Not in control of any array or battery."
        if lost:
            return "warning", f"In control, but not of {listing(lost)}."
        if waiting:
            return (
                "warning",
                f"In control, and planning {listing(waiting)} from the next step.",
            )
        return "good", "In control."

    def _print(self, tone: str, text: str) -> None:
        # A device's own words must not steer the terminal.
        plain = "".join(letter if letter.isprintable() else " " for letter in text)
        console.print(
            f"{datetime.now(self._site.zone):%b %d %H:%M:%S}  {plain}", style=STYLES[tone]
        )


def _problems(view: View) -> dict[str, Alarm]:
    """By what tells one from another. Until the first step, nodes warn that they wait for it."""
    alarms = [alarm for alarm in view.alarms if view.step is not None or alarm.tone == "bad"]
    return {
        alarm.detail if alarm.headline.startswith(UNWELL) else alarm.headline: alarm
        for alarm in view.verdicts + alarms
        if alarm.tone != "good"
    }
