"""A reading that jumps: until sensor and model are settled, the more cautious is obeyed."""

import numpy as np
import pytest

from support import battery, few_then_many, load, made_up, play, pv

METERS = pytest.mark.parametrize(
    "meter", [{}, {"meter": {"hub": "home"}}], ids=["held", "following"]
)


def jumping(meter, fault, soc, sun=0, seed=0, **keys):
    """The site draws on the battery or, with `sun`, fills it, for 12 hours."""
    store = battery(hub="home", soc_min=1, soc_max=9, noise=0.05, disturbance=0.01, **keys)
    units = {"store": store, "roof": pv(), "house": load()}
    grid = {"mode": "variable", "import_price": 0.3, **meter}
    simulation = {"soc": {"store": soc}, "faults": [f"sensor store {fault}"]}
    simulation |= {"noise": "extreme", "seed": seed}
    actual = {"roof": [sun] * 20, "house": [0.6] * 20}
    ran = play(*made_up(units, actual, simulation=simulation, grid=grid))
    assert ran.column("store", "sensor")[-1] == "suspect"
    return ran.column("store", "soc")


@METERS
@pytest.mark.parametrize("period", ["0h 2h", "2h 20h"], ids=["corrects itself", "begins to lie"])
@few_then_many("count", 1, 20)
def test_the_limits_hold_whichever_of_the_two_is_right(meter, period, count):
    for seed in range(count):
        offset, drift = np.random.default_rng(seed).uniform(0.5, 2), 20 * 0.01
        emptied = jumping(meter, f"{period} offset={offset}", 5, seed=seed)
        filled = jumping(meter, f"{period} offset={-offset}", 5, sun=1.4, seed=seed)
        assert 1 - drift < emptied.min() < 1.6, seed
        assert 8.4 < filled.max() < 9 + drift, seed


@METERS
@pytest.mark.parametrize("period", ["0h 2h", "2h 20h"], ids=["corrects itself", "begins to lie"])
def test_so_does_the_reserve(meter, period):
    assert 2.7 < jumping(meter, f"{period} offset=1.5", 6, reserve=3).min() < 3.3
