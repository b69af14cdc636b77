"""Measured files, which are kept outside the repository."""

import csv
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from mg_profiles import read_profile

DATA = Path(__file__).resolve().parents[2] / "../shared/data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


@pytest.mark.parametrize(
    ("name", "column", "minutes"), [("week.csv", "pv", 15), ("ausgrid_home_2011.csv", "GC", 30)]
)
def test_clean_file_comes_back_exactly(name: str, column: str, minutes: int) -> None:
    expected = [float(row[column]) for row in csv.DictReader((DATA / name).read_text().split("\n"))]
    profile = read_profile(DATA / name, column, timezone=ZoneInfo("UTC"))
    step = timedelta(minutes=minutes)
    assert profile.mean(profile.start, step, len(expected)).tolist() == expected
    assert (profile.end - profile.start, profile.notes) == (step * len(expected), ())


@pytest.mark.parametrize(
    ("name", "column", "hours", "watt_hours"),
    [("pvgis_hourly.csv", "P", 24, 80008), ("sungrow_day_5min.csv", "PV-Ertrag(W)", 13, 6676)],
)
def test_export_holds_its_known_energy(name: str, column: str, hours: int, watt_hours: int) -> None:
    profile = read_profile(DATA / "exports" / name, column, timezone=ZoneInfo("UTC"))
    energy = profile.mean(profile.start, timedelta(hours=1), hours).sum()
    assert energy == pytest.approx(watt_hours, abs=1)
