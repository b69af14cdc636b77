import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

SLOW_FIXTURES = {"browser", "night"}
LONGEST_FIRST = ("rehearsal", "releases", "mg_tools", "mg_hub", "mg_sim")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_xdist_auto_num_workers():
    """Many tests wait for DDS or the wall clock, so a worker for each core would leave it idle."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores + 1, 8)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    # A worker takes a file at a time, and the longest files must not come last.
    items.sort(key=lambda item: [item.path.parent.name != folder for folder in LONGEST_FIRST])
