"""Prices and months on a site's wall clock."""

from datetime import datetime

import numpy as np

from mg_common.site import Site
from mg_controller.tariff import months
from support import load


def site_with(timezone="Europe/Berlin", step="1h", **grid):
    return Site.model_validate(
        {
            "timezone": timezone,
            "step": step,
            "units": {"house": load(hub="home")},
            "grid": {"mode": "variable", **grid},
        }
    )


def seconds(site, text):
    return datetime.fromisoformat(text).replace(tzinfo=site.zone).timestamp()


def test_a_month_begins_at_local_midnight():
    for zone in ("Europe/Berlin", "America/Los_Angeles", "Asia/Kathmandu"):
        site = site_with(zone)
        starts = np.array([seconds(site, day) for day in ("2024-04-01", "2025-01-01")])
        assert months(site, starts).tolist() == [54 * 12 + 3, 55 * 12]
        assert months(site, starts - 0.5).tolist() == [54 * 12 + 2, 55 * 12 - 1]
