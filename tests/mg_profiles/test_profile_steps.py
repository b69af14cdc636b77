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

seeded = settings(derandomize=True, max_examples=50, deadline=None, database=None)
powers = st.lists(st.just(0.0) | st.floats(-1e6, 1e6), min_size=2, max_size=30)
intervals = st.integers(1, 90)


def profile_of(minutes: Iterable[float], values: Sequence[object]) -> Profile:
    rows = [f"{START + at * MINUTE},{value}" for at, value in zip(minutes, values, strict=False)]
    with TemporaryDirectory() as folder:
        file = Path(folder, "made_up.csv")
        file.write_text("\n".join(["time,pv", *rows]))
        return read_profile(file, "pv", timezone=ZoneInfo("UTC"))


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


def test_missing_rows_and_empty_cells_are_noted_gaps() -> None:
    profile = profile_of([0, 10, 30, 40, 50, 60], [1, 2, 3, "", 5, 6])
    assert_array_equal(profile.mean(START, 10 * MINUTE, 7), [1, 2, nan, 3, nan, 5, 6])
    assert profile.notes == (
        "no value, so a gap: line 5",
        "rows are missing, so a gap, after line 3",
    )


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
