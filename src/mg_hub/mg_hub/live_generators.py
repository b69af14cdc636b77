"""Runs `Starter` on real generators, which may be found running, and may fail unseen."""

import math
from collections.abc import Mapping
from dataclasses import replace

from mg_common.messages import Duty
from mg_common.site import GRID, Site
from mg_common.units.generator import HOUR
from mg_common.units.switched import switched
from mg_hub.generators import Formers, Starter
from mg_hub.live_following import GUARD_SECONDS
from mg_hub.ports import GeneratorPort, Glimpse

GRACE_SECONDS = 60.0
"""One that gives nothing for this long, once it has had its `warm_up`, has failed."""
BLIND_SECONDS = 60.0
"""A forming battery that has not answered for this long is taken to be gone."""
LITTLE = 0.02
"""The share of the forming batteries' rating that counts as no power."""


class LiveGenerators:
    def __init__(
        self,
        site: Site,
        hub: str,
        ports: Mapping[str, GeneratorPort],
        saved: Mapping[str, Duty],
        age: float | None,
    ) -> None:
        """`saved` is `age` hours old. None is unknown."""
        self._site, self._ports, self._starter = site, ports, Starter(site, hub)
        for name in ports.keys() & saved.keys():
            duty = saved[name]
            # After a reboot no plan says when to stop it, so the hub sees the run to its end.
            by_hub = duty.by_hub or (duty.running and age is None)
            self.duties[name] = replace(duty, hours=duty.hours + (age or 0), by_hub=by_hub)
        self._found: set[str] = set()
        """Those whose switch has answered."""
        self._dry_seconds = dict.fromkeys(ports, 0.0)
        formers = {n: b for n, b in site.batteries.items() if b.grid_forming and b.hub == hub}
        self._little = LITTLE * sum(battery.power_max for battery in formers.values())
        self._unseen_seconds = dict.fromkeys(formers, 0.0)
        self._formers: dict[str, Glimpse] = {}
        """As each was last seen."""
        self._known_lack = 0.0
        self._has_meter = GRID in site.hubs[hub]
        self._is_island = site.grid.mode == "islanded"

    @property
    def duties(self) -> dict[str, Duty]:
        return self._starter.duties

    def begin_step(self) -> None:
        self._starter.begin_step()

    def elapse(self, seconds: float, seen: Mapping[str, Glimpse], left_alone: set[str]) -> None:
        self._starter.elapse(seconds / 3600)
        self._watch_formers(seconds, seen)
        for name, port in self._ports.items():
            if (is_on := port.is_on) is not None and (
                name in left_alone or name not in self._found
            ):
                self._adopt(name, is_on)
            if name in left_alone:
                # Somebody may be mending it, and it gets a new chance when it is released.
                self.duties[name] = replace(self.duties[name], failed=False)
            elif name in self._found:
                self._judge(name, seconds)

    def setpoints(self, orders: Mapping[str, float | None], time: float) -> dict[str, float]:
        """An order of None is to go on as it is."""
        known = {
            name: self._as_it_is(name) if order is None else order
            for name, order in orders.items()
            if name in self._found
        }
        return self._starter.commands(known, self._formers_together(), time, GUARD_SECONDS / 3600)

    def _as_it_is(self, name: str) -> float:
        return self._site.generators[name].power_max * self.duties[name].running

    def _adopt(self, name: str, is_on: bool) -> None:
        duty = self.duties[name]
        if is_on != duty.running:
            duty = replace(switched(duty, on=is_on), by_hub=is_on)
            if not is_on and name not in self._found:
                # It stopped at some time while the hub was down, perhaps in a blackout that lasts.
                duty = replace(duty, hours=math.inf)
        self.duties[name] = duty
        self._found.add(name)

    def _judge(self, name: str, seconds: float) -> None:
        duty, works = self.duties[name], self._ports[name].works
        is_warm = duty.hours >= self._site.generators[name].warm_up / HOUR
        # A try of a failed one must end, or it would be cranked until the site needs it.
        should_give = duty.running and is_warm and (duty.failed or not self._has_no_use(name))
        is_dry = should_give and works is False
        self._dry_seconds[name] = self._dry_seconds[name] + seconds if is_dry else 0.0
        if self._dry_seconds[name] >= GRACE_SECONDS:
            self._starter.observe(name, works=False)
        elif duty.running and (works or (works is None and should_give)):
            self._starter.observe(name, works=True)

    def _has_no_use(self, name: str) -> bool:
        """Whether the hub can see that the site would not load a generator that runs."""
        formers = self._working_formers()
        if not (self._is_island and formers):
            return False
        power, charge = sum(each.power for each in formers), sum(each.soc for each in formers)
        # A battery also rests when it is empty, and the site is dark.
        is_full = charge >= self._site.generators[name].charge_levels(self._site)[1]
        return power < (self._little if is_full else -self._little)

    def _watch_formers(self, seconds: float, seen: Mapping[str, Glimpse]) -> None:
        for name in self._unseen_seconds:
            self._unseen_seconds[name] += seconds
            if name in seen and math.isfinite(seen[name].soc + seen[name].power):
                self._formers[name], self._unseen_seconds[name] = seen[name], 0.0
        said = {seen[name].utility for name in self._unseen_seconds if name in seen}
        if self._site.grid.mode == "islanded":
            return
        if GRID in seen:
            self._is_island = not seen[GRID].connected
        elif any(said):
            self._is_island = "absent" in said
        elif not self._has_meter and any(n in seen and seen[n].connected for n in self._formers):
            self._is_island = False

    def _working_formers(self) -> list[Glimpse]:
        return [
            glimpse
            for name, glimpse in self._formers.items()
            if glimpse.connected and self._unseen_seconds[name] < BLIND_SECONDS
        ]

    def _formers_together(self) -> Formers | None:
        unseen = self._unseen_seconds
        is_early = any(n not in self._formers and unseen[n] < BLIND_SECONDS for n in unseen)
        if is_early or not (unseen and self._is_island):
            return None
        powers = [port.power for port in self._ports.values()]
        given, is_known = sum(each for each in powers if each > 0), math.isfinite(sum(powers))
        if not (formers := self._working_formers()):
            return Formers(math.nan, given)
        drawn = sum(each.power for each in formers)
        lack = drawn + given
        if is_known:
            self._known_lack = lack
        elif drawn < -self._little:
            # A generator without a meter hides the load, so the last one that was seen stands in.
            # That ends when the batteries are full, or a load that has gone would keep it running.
            lack = max(lack, self._known_lack)
        # A dark site shows no load, but it has one.
        if drawn >= 0 or not is_known:
            lack = max(lack, self._little)
        return Formers(sum(each.soc for each in formers), lack)
