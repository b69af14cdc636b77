"""A hub learns the time from the controller, because a Raspberry Pi cannot be trusted with it."""

from typing import Literal

from mg_common.clock import StepClock, uptime
from mg_common.messages import Hello, Sync
from mg_common.releases import marked_token
from mg_common.site import Site

LONGEST_PAUSE_SECONDS = 5.0
PAUSES_OF_LOYALTY = 3

Answer = Literal["stale", "rival", "slow", "other site", "first time", "same time", "new time"]


class Timekeeper:
    def __init__(self, site: Site, hub: str, clock: StepClock | None) -> None:
        self._site = site
        self._hub = hub
        self._pause = min(site.step.total_seconds() / 3, LONGEST_PAUSE_SECONDS)
        self._nonce, self._answered = "", True
        self._loyal_until = self._rival_until = 0.0
        self._asked = -LONGEST_PAUSE_SECONDS
        self.clock = clock
        """None until the time is known."""
        self.sites_differ = False

    def hello_if_due(self) -> Hello | None:
        if uptime() - self._asked < self._pause:
            return None
        self._nonce, self._asked, self._answered = marked_token(), uptime(), False
        return Hello(self._hub, self._nonce, self._site.digest)

    @property
    def hears_a_rival(self) -> bool:
        return uptime() < self._rival_until

    def receive(self, sync: Sync, *, own_session: bool) -> Answer:
        """`new time` means that the controller counts steps differently from before."""
        if sync.nonce != self._nonce or (self._answered and own_session):
            return "stale"
        # While its own controller still answers, a hub follows no other.
        patience = uptime() + PAUSES_OF_LOYALTY * self._pause
        if not own_session and (self._answered or uptime() < self._loyal_until):
            self._rival_until = patience
            return "rival"
        self._answered = True
        self.sites_differ = sync.site != self._site.digest
        if self.sites_differ:
            self.clock = None
            return "other site"
        # The clock will run behind by up to the round trip, and must still report in time.
        if uptime() - self._asked > self._site.report_window / 2:
            return "slow"
        self._loyal_until = patience
        before, self.clock = self.clock, StepClock.set_to(self._site, sync.time)
        if before is None:
            return "first time"
        moved = abs(before.offset - self.clock.offset) > self.clock.step_seconds / 2
        return "new time" if moved else "same time"
