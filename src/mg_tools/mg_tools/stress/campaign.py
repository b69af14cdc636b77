"""Runs storms under each policy on every core."""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context, parent_process

from mg_common.policy import POLICIES, PolicyName
from mg_sim.scenario import Scenario
from mg_sim.storms import Fate, make_storm, weather_storm
from mg_sim.weather import Weather


def policies_for(scenario: Scenario) -> list[PolicyName]:
    """Those that can run it, `robust` first."""
    is_switched = scenario.generators or scenario.flexible_loads
    able = [name for name, parts in POLICIES.items() if parts.switches_units or not is_switched]
    return sorted(able, key=lambda policy: policy != "robust")


def run_storms(scenario: Scenario, weather: Weather, runs: int) -> Iterator[list[Fate]]:
    """Each storm's fate under each policy, in order."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ProcessPoolExecutor(min(cores or 1, runs), get_context("spawn"), _start_worker)
    try:
        yield from pool.map(partial(_one_storm, scenario, weather), range(runs))
    finally:
        pool.shutdown(cancel_futures=True)


def _one_storm(scenario: Scenario, weather: Weather, number: int) -> list[Fate]:
    storm = make_storm(scenario, number)
    return [weather_storm(scenario, weather, storm, policy) for policy in policies_for(scenario)]


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle, and no worker outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
