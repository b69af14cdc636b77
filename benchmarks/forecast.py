"""What forecast `learned` costs beside the mean of the last 30 days, in the same controller.

Usage: python benchmarks/forecast.py SCENARIO START:DAYS ...
"""

import sys
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from mg_common.site import DAY
from mg_sim.local_system import LocalSystem
from mg_sim.loop import run_steps
from mg_sim.results.rows import step_rows
from mg_sim.results.summary import Summary
from mg_tools.loading import load_scenario

MEAN_DAYS = 30


def load(name, start, days, forecast):
    settings = {"start": f"{start} 00:00", "duration": f"{days}d", "forecast": forecast}
    return load_scenario(name, [f"simulation.{key}={value}" for key, value in settings.items()])


def daily_cost(scenario, weather):
    summary = Summary()
    for outcome, decision in run_steps(scenario, weather, LocalSystem(scenario.site)):
        summary.add(scenario, step_rows(scenario, outcome, decision))
    return summary.cost / (scenario.steps * scenario.step / DAY)


def mean_of_past_days(name, start, days):
    """For each step, the mean of its time of day over the 30 days before."""
    longer = load(name, start - timedelta(MEAN_DAYS), MEAN_DAYS + days, "learned")
    actual = longer.weather.actual
    by_day = actual.reshape(len(actual), MEAN_DAYS + days, -1)
    return np.hstack([by_day[:, day : day + MEAN_DAYS].mean(axis=1) for day in range(days + 1)])


def main(name, *windows):
    print("start       days  learned  mean")
    for window in windows:
        text, _, length = window.partition(":")
        start, days = date.fromisoformat(text), int(length)
        learned, other = (load(name, start, days, mode) for mode in ("learned", "perfect"))
        mean = replace(other.weather, forecast=mean_of_past_days(name, start, days))
        costs = daily_cost(learned.scenario, learned.weather), daily_cost(other.scenario, mean)
        print(f"{start}  {days:4}  {costs[0]:.4f}   {costs[1]:.4f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
