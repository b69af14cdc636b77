"""Fixtures that read a few made-up lines as a profile."""

from collections.abc import Callable
from itertools import count
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from mg_profiles import Profile, read_profile


@pytest.fixture
def read(tmp_path: Path) -> Callable[..., Profile]:
    serial = count()

    def read_content(
        content: str | bytes, column: str = "pv", *, zone: str = "UTC", unit: str | None = None
    ) -> Profile:
        file = tmp_path / f"profile{next(serial)}.csv"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_profile(file, column, timezone=ZoneInfo(zone), unit=unit)

    return read_content
