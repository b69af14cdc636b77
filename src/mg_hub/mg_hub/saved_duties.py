"""The duties of a hub's generators and flexible loads, on disk."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from mg_common.messages import Duty
from mg_common.site import Site
from mg_common.state_files import DamagedError, read_state, write_state
from mg_common.topics import token
from mg_hub.saved_plan import BOOT_ID

SAVE_SECONDS = 300.0
"""What only counts on is saved this often, to spare the SD card."""
RISE = 0.1
"""A load whose power has risen by this share of its rating is saved at once."""


@dataclass(frozen=True)
class Record:
    duty: Duty = field(default_factory=Duty)
    # The rest is only for a flexible load. Times are in seconds since 1970.
    deadline: float = -math.inf
    step_began: float = -math.inf
    power: float = 0.0


class DutyFile:
    """It outlasts a change of the site file. `now` is always the machine's uptime."""

    def __init__(self, site: Site, hub: str, folder: Path, boot: str | None = None) -> None:
        self._site, self._boot = site, boot or BOOT_ID.read_text()
        self.path = folder / f"{token(hub)}.duties.state"
        self._saved: Mapping[str, Record] = {}
        self._saved_at = -math.inf
        self._is_behind = False
        self.problem = ""

    def load(self, now: float) -> tuple[dict[str, Record], float | None]:
        """With their age in hours. That is None after a reboot, which nothing has timed."""
        try:
            content = read_state(self.path)
        except (DamagedError, OSError) as error:
            self.problem, content = str(error), None
        if content is None or content["power_unit"] != self._site.power_unit:
            return {}, None
        self._saved = records = {
            name: replace(Record(**fields), duty=Duty(**fields["duty"]))
            for name, fields in content["units"].items()
            if name in self._site.units and content["kinds"][name] == self._site.units[name].kind
        }
        is_timed = content["boot"] == self._boot and content["uptime"] <= now
        return records, (now - content["uptime"]) / 3600 if is_timed else None

    def save_if_due(self, records: Mapping[str, Record], now: float) -> None:
        pairs = [(name, self._saved.get(name, Record()), new) for name, new in records.items()]
        is_time = now - self._saved_at >= SAVE_SECONDS
        if any(self._is_news(*pair) for pair in pairs) or (
            is_time and (self._is_behind or any(self._has_moved(*pair) for pair in pairs))
        ):
            self.save(records, now)

    def save(self, records: Mapping[str, Record], now: float) -> None:
        content = {
            "power_unit": self._site.power_unit,
            "boot": self._boot,
            "uptime": now,
            "kinds": {name: self._site.units[name].kind for name in records},
            "units": {name: asdict(record) for name, record in records.items()},
        }
        self._saved, self._saved_at = records, now
        try:
            write_state(self.path, content)
        except OSError as error:
            self._is_behind, self.problem = True, f"the duties cannot be saved: {error}"
        else:
            self._is_behind, self.problem = False, ""

    def _is_news(self, name: str, old: Record, new: Record) -> bool:
        before, after = (
            (each.duty.running, each.duty.by_hub, each.duty.failed, each.deadline)
            for each in (old, new)
        )
        rating = self._site.units[name].rated_range[1]
        return before != after or (new.duty.running and new.power > old.power + RISE * rating)

    def _has_moved(self, name: str, old: Record, new: Record) -> bool:
        if generator := self._site.generators.get(name):
            return generator.hours_locked(old.duty) != generator.hours_locked(new.duty)
        return new.duty.running and replace(old.duty, hours=0) != replace(new.duty, hours=0)
