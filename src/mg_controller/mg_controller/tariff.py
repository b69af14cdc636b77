"""The price of each step, where the site file itself states it."""

from datetime import datetime
from functools import lru_cache
from math import ceil
from zoneinfo import ZoneInfo

import numpy as np

from mg_common.columns import Column
from mg_common.layout import Indices
from mg_common.messages import Array
from mg_common.prices import seconds_into_day
from mg_common.site import DAY, Site

QUARTER_HOUR = 900
"""Clocks change only on these."""


def price_columns(site: Site) -> dict[str, Column]:
    """The prices that come from files, by key."""
    prices = site.grid.prices if site.grid.has_prices else {}
    return {key: price for key, price in prices.items() if isinstance(price, Column)}


def stated_prices(site: Site, time: float, count: int) -> Array:
    """The mean import and export price in `count` steps from `time`; NaN for one from a file."""
    prices = np.zeros((2, count))
    if site.grid.has_prices:
        for row, price in zip(prices, site.grid.prices.values(), strict=True):
            if isinstance(price, dict):
                row[:] = _by_wall_clock(site, price, time, count)
            else:
                row[:] = np.nan if isinstance(price, Column) else price
    return prices


def repeat_latest_day(site: Site, prices: Array) -> Array:
    """Takes a price that is not yet known to be that of a day before, or else the last known."""
    prices, day = prices.copy(), DAY // site.step
    for step in np.flatnonzero(np.isnan(prices)).tolist():
        earlier = prices[step - day] if step >= day else np.nan
        prices[step] = prices[max(step - 1, 0)] if np.isnan(earlier) else earlier
    return prices


def months(site: Site, times: Array) -> Indices:
    """The local calendar month of each time in seconds, counted from January 1970."""
    local = _wall_clock(site, times).astype(np.int64).astype("datetime64[s]")
    return local.astype("datetime64[M]").astype(np.intp)


def _wall_clock(site: Site, times: Array) -> Array:
    """Each time as the site's clock shows it, in seconds from 1970-01-01 00:00."""
    quarters, which = np.unique(times // QUARTER_HOUR, return_inverse=True)
    offsets = np.array([_utc_offset(site.timezone, quarter) for quarter in quarters.tolist()])
    return np.asarray(times + offsets[which])


def _by_wall_clock(site: Site, table: dict[str, float], time: float, count: int) -> Array:
    day, pieces = DAY.total_seconds(), ceil(site.step.total_seconds() / QUARTER_HOUR)
    length = site.step.total_seconds() / pieces
    starts = time + length * np.arange(count * pieces)
    local = _wall_clock(site, starts) % day

    # Over three days, so that the last price of one runs on into the next.
    begins = (np.array([[-day], [0], [day]]) + [seconds_into_day(t) for t in table]).ravel()
    edges, prices = np.append(begins, 2 * day), np.tile(list(table.values()), 3)
    paid = np.append(0, np.cumsum(prices * np.diff(edges)))
    mixed = (np.interp(local + length, edges, paid) - np.interp(local, edges, paid)) / length
    current = np.searchsorted(edges, local, side="right") - 1
    means = np.where(local + length <= edges[current + 1], prices[current], mixed)
    by_step = means.reshape(count, pieces)
    unchanged = np.ptp(by_step, axis=1) == 0
    return np.asarray(np.where(unchanged, by_step[:, 0], by_step.mean(axis=1)))


@lru_cache(maxsize=4096)
def _utc_offset(zone: str, quarter: float) -> float:
    offset = datetime.fromtimestamp(quarter * QUARTER_HOUR, ZoneInfo(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0
