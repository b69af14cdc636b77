"""Tells a problem what stored energy is worth, and which peak the month will have anyway."""

from dataclasses import replace

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Forecast, Plan, StateEstimate
from mg_common.site import DAY, Site
from mg_controller.planning.futures import futures_of
from mg_controller.planning.peak_margin import peak_margin
from mg_controller.planning.pool import Pool
from mg_controller.planning.problem import Problem, Worth
from mg_controller.planning.worth import stored_worth

FLAT_SHARE = 0.99
"""Of the lowest import price: enough to store the sun for after the horizon, and never to buy."""


def valued(
    site: Site,
    layout: Layout,
    problem: Problem,
    estimate: StateEstimate,
    forecast: Forecast,
    previous: Plan | None,
) -> Problem:
    if forecast.prices is None or not (problem.grid.is_free and (pool := Pool.of(problem)).rating):
        return problem
    if forecast.outlook is None:
        return replace(problem, worth=_flat_worth(problem))

    futures = futures_of(site, layout, problem, estimate, forecast.outlook, forecast.start)
    margin = None
    if (charge := problem.peak) and forecast.peak:
        days = max((forecast.peak.ends - estimate.start) * site.step / DAY, 1)
        if margin := peak_margin(problem, charge, pool, futures, days):
            so_far = np.append(margin.peak(pool.capacity), charge.so_far[1:])
            problem = replace(problem, peak=replace(charge, so_far=so_far))
        if previous and previous.peak is not None:
            # The plan chooses the peak, so the last plan's has to stand in for it.
            futures = futures.under_peak(previous.peak, site.grid.peak_price)
    return replace(problem, worth=stored_worth(problem, pool, futures, margin))


def _flat_worth(problem: Problem) -> Worth:
    """The rule of policy `paper`."""
    storage, price = problem.storage, FLAT_SHARE * problem.grid.import_price.min()
    leftover = np.maximum(price - storage.wear_cost, 0) * storage.discharge_efficiency
    return Worth.without_doubt(leftover.T, problem.moves)
