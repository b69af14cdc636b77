"""The figures that differ from one first site to another, and the file that they make."""

import json
from dataclasses import dataclass
from datetime import timedelta

from jinja2 import Environment, PackageLoader, StrictUndefined

from mg_common.durations import format_duration

EVENING = (timedelta(hours=18), timedelta(hours=21))
UNMODELLED_LOSS = 0.02
"""As a share of a battery's rating."""


@dataclass(frozen=True)
class Home:
    timezone: str
    step: timedelta
    pv_rating: float
    capacity: float
    battery_rating: float
    profiles: dict[str, dict[str, str]]
    outage: tuple[timedelta, timedelta]
    span: tuple[str, timedelta] | None = None
    """Its start and duration. The example has none, so that it fits any file put in its place."""

    @property
    def disturbance(self) -> float:
        return float(f"{UNMODELLED_LOSS * self.battery_rating:.2g}")


def site_text(home: Home, schema_file: str) -> str:
    environment = Environment(
        loader=PackageLoader("mg_tools.starter"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"text": _quoted, "duration": format_duration, "plain": "{:g}".format}
    return environment.get_template("site.yaml.jinja").render(home=home, schema_file=schema_file)


def _quoted(text: str) -> str:
    """A JSON string is a YAML one, once what cannot be seen is escaped too."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)
