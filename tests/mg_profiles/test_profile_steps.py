"""Mean power per step, and gaps."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone
from math import nan
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mg_profiles import Profile, read_profile

START = datetime(2024, 1, 31, tzinfo=timezone.utc)
MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)

seeded = settings(derandomize=True, max_examples=50, deadline=None, database=None)
powers = st.lists(st.just(0.0) | st.floats(-1e6, 1e6), min_size=2, max_size=30)
intervals = st.integers(1, 90)


def profile_of(
    minutes: Iterable[float], values: Sequence[object], unit: str = "kW", kind: str | None = None
) -> Profile:
    rows = [f"{START + at * MINUTE},{value}" for at, value in zip(minutes, values, strict=False)]
    with TemporaryDirectory() as folder:
        file = Path(folder, "made_up.csv")
        file.write_text("\n".join(["time,pv", *rows]))
        return read_profile(file, "pv", timezone=ZoneInfo("UTC"), unit=unit, kind=kind)


@seeded
@given(powers, intervals, st.sampled_from([1, 2, 3, 60]))
def test_steps_within_a_row_get_its_exact_value(
    values: list[float], interval: int, parts: int
) -> None:
    profile = profile_of(range(0, 3000, interval), values)
    means = profile.mean(START, interval * MINUTE / parts, len(values) * parts)
    assert_array_equal(means, np.repeat(values, parts))


@seeded
@given(powers, intervals, st.integers(1, 200), st.integers(0, 100))
def test_every_step_holds_the_energy_of_its_minutes(
    values: list[float], interval: int, step: int, offset: int
) -> None:
    by_minute = np.concatenate([np.repeat(values, interval), np.full(3000, nan)])
    expected = by_minute[offset : offset + 10 * step].reshape(10, step).mean(axis=1)
    profile = profile_of(range(0, 3000, interval), values)
    means = profile.mean(START + offset * MINUTE, step * MINUTE, 10)
    assert_allclose(means, expected, atol=1e-6)


@seeded
@given(powers, st.lists(st.integers(50, 70), min_size=30, max_size=30), st.sampled_from([1, 8, 25]))
def test_drifting_rows_conserve_energy(values: list[float], spacing: list[int], count: int) -> None:
    minutes = np.cumsum([0, *spacing[: len(values) - 1]]).tolist()
    step = minutes[-1] * MINUTE / count
    energy = profile_of(minutes, values).mean(START, step, count).sum() * (step / MINUTE)
    assert energy == pytest.approx(np.dot(values[:-1], np.diff(minutes)), abs=1e-3)


def test_step_that_sticks_out_of_the_data_is_nan() -> None:
    means = profile_of([0, 10], [2, 4]).mean(START - 15 * MINUTE, 10 * MINUTE, 5)
    assert_array_equal(means, [nan, nan, 3, nan, nan])


@seeded
@given(
    st.lists(st.tuples(st.integers(1, 70), st.floats(0, 100)), min_size=2, max_size=30),
    st.sampled_from([1, 7, 25]),
)
def test_running_total_keeps_its_energy_however_uneven(
    rises: list[tuple[int, float]], count: int
) -> None:
    minutes, totals = (np.cumsum(series).tolist() for series in zip(*rises, strict=True))
    profile = profile_of(minutes, [f"{5000 + total:.4f}" for total in totals], "kWh", "total")
    step = (profile.end - profile.start) // count
    energy = profile.mean(profile.start, step, count).sum() * (step / HOUR)
    assert energy == pytest.approx(totals[-1] - totals[0], abs=1e-3)


@seeded
@given(powers, intervals, st.sampled_from([1, 4, 20]))
def test_energy_per_interval_is_conserved(values: list[float], interval: int, count: int) -> None:
    profile = profile_of(range(0, 3000, interval), values, "kWh", "energy")
    step = len(values) * interval * MINUTE / count
    energy = profile.mean(START, step, count).sum() * (step / HOUR)
    assert energy == pytest.approx(sum(values), abs=1e-3)


def test_missing_rows_and_empty_cells_are_filled_and_noted() -> None:
    profile = profile_of([0, 10, 40, 50, 60, 70], [1, 2, 5, "", 7, 8])
    assert_allclose(profile.mean(START, 10 * MINUTE, 8), range(1, 9))
    assert profile.notes == (
        "2 short gaps filled along a straight line, 0:30:00 in all, "
        "the first from 2024-01-31 00:20 (line 3)",
    )


@pytest.mark.parametrize(
    ("interval", "missing", "filled"),
    [(15, 4, True), (15, 5, False), (60, 2, True), (60, 3, False), (180, 1, False)],
)
def test_only_a_short_gap_is_filled(interval: int, missing: int, filled: bool) -> None:
    rows = [0, 1, 2, *range(3 + missing, 6 + missing)]
    profile = profile_of([row * interval for row in rows], [1] * 6)
    means = profile.mean(START, interval * MINUTE, 6 + missing)
    assert np.isnan(means).sum() == (0 if filled else missing)
    assert ("short gap filled" if filled else "long gap left empty") in profile.notes[0]


def test_gap_at_either_end_is_not_filled() -> None:
    profile = profile_of([0, 10, 20, 30], ["", 2, 3, ""])
    assert_array_equal(profile.mean(START, 10 * MINUTE, 4), [nan, 2, 3, nan])


def test_uneven_rows_last_until_the_next() -> None:
    profile = profile_of([0, 10, 15, 40, 60], [6, 12, 0, 3, 1])
    assert profile.mean(START, HOUR, 1) == pytest.approx(3)


def test_change_of_logging_rate_is_no_gap() -> None:
    profile = profile_of([*range(0, 1200, 60), *range(1200, 1800, 15)], [1] * 20 + [2] * 40)
    assert profile.mean(START, 60 * MINUTE, 30).tolist() == [1] * 20 + [2] * 10
    assert profile.end == START + 1800 * MINUTE


def test_no_steps_give_an_empty_array() -> None:
    assert profile_of([0, 10], [1, 2]).mean(START, MINUTE, 0).shape == (0,)


def test_naive_start_and_empty_step_are_refused() -> None:
    profile = profile_of([0, 10], [1, 2])
    with pytest.raises(ValueError, match="time zone"):
        profile.mean(START.replace(tzinfo=None), MINUTE, 1)
    with pytest.raises(ValueError, match="positive"):
        profile.mean(START, timedelta(0), 1)
