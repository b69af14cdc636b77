import math

import pytest

from mg_hub.drivers.mean_power import MeanPower


def sampled(*samples):
    mean = MeanPower(0, longest_gap=5)
    for time, watts in samples:
        mean.add(time, watts)
    return mean


def test_mean_is_weighted_by_time():
    mean = sampled((0, 100), (3, 100), (3, 500))
    assert mean.take(4) == pytest.approx(200)
    assert mean.take(6) == mean.take(6) == 500


@pytest.mark.parametrize(
    "samples",
    [
        [(4, 100), (8, 100)],
        [(0, 100), (8, 100)],
        [(0, 100), (2, 100)],
        [(0, 100), (3, math.nan), (6, 100)],
    ],
    ids=["late start", "gap", "early end", "fault"],
)
def test_time_without_samples_spoils_that_mean_only(samples):
    mean = sampled(*samples)
    assert math.isnan(mean.take(10))
    mean.add(10, 100)
    assert mean.take(12) == 100
