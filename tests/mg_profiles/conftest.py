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
        content: str | bytes,
        column: str = "pv",
        *,
        zone: str = "UTC",
        reader: Callable[..., Profile] = read_profile,
        **options: object,
    ) -> Profile:
        file = tmp_path / f"profile{next(serial)}.csv"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(file, column, timezone=ZoneInfo(zone), **options)

    return read_content
