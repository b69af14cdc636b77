"""What a user may say about a file that the file does not."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from mg_profiles.errors import ProfileError, quoted

YEARS = range(1900, 2200)
_CHOICES = {
    "kind": ("power", "energy", "total"),
    "dates": ("day-first", "month-first"),
    "decimal": ("point", "comma"),
    "stamps": ("start", "end"),
}


@dataclass(frozen=True)
class Options:
    timezone: ZoneInfo
    unit: str | None = None
    kind: str | None = None
    dates: str | None = None
    decimal: str | None = None
    stamps: str | None = None
    sheet: str | None = None
    year: int | None = None

    def __post_init__(self) -> None:
        for option, choices in _CHOICES.items():
            if (value := getattr(self, option)) not in (None, *choices):
                raise ProfileError(f"{option} {quoted(value)} is not one of {', '.join(choices)}")
        if self.year is not None and self.year not in YEARS:
            raise ProfileError(f"year {self.year} is not between {YEARS[0]} and {YEARS[-1]}")
