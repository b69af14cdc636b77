"""A hub's plan on disk."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from mg_common.clock import StepClock
from mg_common.messages import ControlSequence, UnitSeries, WindowSeries
from mg_common.site import Site
from mg_common.state_files import read_state, write_state
from mg_common.topics import token

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


@dataclass(frozen=True)
class Saved:
    plan: ControlSequence | None = None
    session: str = ""
    clock: StepClock | None = None
    """None after a reboot: nothing on a Pi says for how long it was off."""


@dataclass
class PlanFile:
    site: Site
    hub: str
    folder: Path
    boot: str = field(default_factory=BOOT_ID.read_text)

    @property
    def path(self) -> Path:
        return self.folder / f"{token(self.hub)}.plan"

    def save(self, plan: ControlSequence, session: str, clock: StepClock) -> None:
        content = {
            "site": self.site.digest,
            "session": session,
            "boot": self.boot,
            "clock_offset": clock.offset,
            "start": plan.start,
            "units": {series.name: series.power.tolist() for series in plan.units},
            "windows": {
                series.name: {k: np.asarray(v).tolist() for k, v in asdict(series.windows).items()}
                for series in plan.units
                if series.windows
            },
        }
        write_state(self.path, content)

    def load(self) -> Saved:
        content = read_state(self.path)
        if content is None or content["site"] != self.site.digest:
            return Saved()
        windows = {
            name: WindowSeries(
                np.array(rows["low"]),
                np.array(rows["high"]),
                np.array(rows["aim"]),
                rows.get("peak"),
            )
            for name, rows in content.get("windows", {}).items()
        }
        units = [
            UnitSeries(name, np.array(power), windows.get(name))
            for name, power in content["units"].items()
        ]
        clock = StepClock(self.site.step.total_seconds(), content["clock_offset"])
        return Saved(
            ControlSequence(content["start"], self.hub, units),
            content["session"],
            clock if content["boot"] == self.boot else None,
        )

    def load_if_writable(self) -> Saved:
        """On a card that has turned read-only, the plan may be older than the last acknowledged."""
        if self.path.exists():
            self.path.open("ab").close()
        return self.load()

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()
