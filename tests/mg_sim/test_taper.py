"""A battery that takes less as it fills."""

import numpy as np
import pytest

from mg_sim.devices.live_plant import LivePlant
from support import battery, load, made_up, play, pv

TAPER = {"charge_taper": {"80%": 1, "90%": 0.5}}


def test_the_live_plant_takes_what_the_taper_allows_whatever_it_is_told():
    site, weather = made_up(
        {"store": battery(4, **TAPER), "house": load()},
        {"house": [0] * 4},
        simulation={"soc": {"store": 7}, "inverter_lag": "0s"},
        grid={"mode": "variable"},
    )
    plant = LivePlant(site, weather)
    plant.command("store", -4)
    seen = []
    for minutes in (10, 45, 135):
        plant.advance(60 * minutes)
        seen += [plant.power("store"), plant.soc("store")]
    assert seen == pytest.approx([-4, 7 + 4 / 6, -1, 8.5, -0.5, 9.5])


@pytest.mark.parametrize(
    ("keys", "grid", "faults"),
    [
        ({"grid_forming": True}, {}, []),
        ({"left_alone": "follow"}, {"mode": "variable"}, ["restart home 0h 3h"]),
    ],
    ids=["forming", "left alone"],
)
def test_so_does_a_battery_that_acts_by_itself(keys, grid, faults):
    units = {"store": battery(4, hub="home", **TAPER, **keys), "roof": pv(hub="home")}
    simulation = {"soc": {"store": 8}, "faults": faults}
    ran = play(*made_up(units, {"roof": [3] * 3}, simulation=simulation, grid=grid))
    assert ran.column("store", "power") == pytest.approx(np.array([-1, -0.5, -0.5]), abs=1e-3)
    assert ran.breaches == []
