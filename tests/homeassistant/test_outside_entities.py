"""Prices and a forecast from the real Home Assistant, whose attributes are made up."""

import time

import pytest

from homeassistant.real import HomeAssistant, require_home_assistant
from made_up_services import rows
from mg_common.site import Site
from mg_controller.outside.feed import OutsideFeed
from support import load, pv


@pytest.mark.slow
def test_entities_are_read_and_a_missing_one_or_a_wrong_token_is_named(tmp_path):
    require_home_assistant()
    home, step = HomeAssistant(tmp_path), int(time.time() // 3600)
    device = {"driver": "homeassistant", "host": "127.0.0.1", "token_file": home.token_file}
    site = Site(
        step="1h",
        horizon="1h",
        units={"roof": pv(hub="a", device=device), "house": load(hub="a")},
        grid={
            "mode": "variable",
            "import_price": {"service": "homeassistant", "entity": "sensor.p"},
        },
        outside_forecast={
            "entities": {"roof": {"entity": "sensor.r"}, "house": {"entity": "sensor.h"}}
        },
    )
    prices = rows(3600 * step, [25, 50], 3600, "start", "value", "end")
    sun = rows(3600 * step, [1, 2, 3, 4], 1800, "period_start", "pv_estimate")
    try:
        with home.inside():
            home.start()
            listed = {"unit_of_measurement": "c/kWh", "raw_today": prices, "raw_tomorrow": []}
            home._api("states/sensor.p", {"state": "25", "attributes": listed})
            home._api("states/sensor.r", {"state": "5", "attributes": {"detailedForecast": sun}})
            feed = OutsideFeed(site)
            feed.refresh(3600 * step)
            home.token_file.write_text("a-token-that-nobody-made")
            (missing,) = feed.problems(3600 * step)
            feed.refresh(3600 * step)
    finally:
        home.close()
    assert ("sensor.h" in missing, "no such entity" in missing) == (True, True)
    assert "it refuses the token" in feed.problems(3600 * step)[0]
    forecast = feed.forecast(step)
    assert forecast.prices.import_price.tolist() == [0.25, 0.5]
    assert forecast.units[0].power.tolist() == [1.5, 3.5]
