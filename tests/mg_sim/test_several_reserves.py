"""One battery at its reserve does not stop another."""

import pytest

from support import battery, load, made_up, play

LOSSY = {"hub": "home", "charge_efficiency": 0.95, "discharge_efficiency": 0.95}


@pytest.mark.parametrize("meter", [{}, {"meter": {"hub": "home"}}], ids=["held", "following"])
def test_while_one_refills_the_other_holds_the_fuse_and_no_reserve_is_used(meter):
    units = {
        "full": battery(3, **LOSSY),
        "low": battery(0.5, reserve=5, **LOSSY),
        "kept": battery(3, reserve=5, **LOSSY),
        "house": load(),
    }
    grid = {"mode": "variable", "import_price": 0.3, "import_max": 1, **meter}
    simulation = {"soc": {"full": 10, "low": 3, "kept": 5}}
    ran = play(*made_up(units, {"house": [3]}, {"house": [0.2] * 9}, simulation, grid=grid))
    assert ran.column("full", "power")[0] > 2 - 1e-6
    assert max(ran.column(name, "power")[0] for name in ("low", "kept")) < 1e-3
    assert ran.summary.imbalance_energy == 0


@pytest.mark.parametrize("meter", [{}, {"meter": {"hub": "home"}}], ids=["held", "following"])
@pytest.mark.parametrize("seed", range(2))
def test_one_that_drifts_below_its_reserve_does_not_stop_the_other(meter, seed):
    errors = {"noise": 0.05, "disturbance": 0.02, **LOSSY}
    units = {"full": battery(**errors), "low": battery(reserve=2, **errors), "house": load()}
    simulation = {"soc": {"full": 10, "low": 2}, "noise": "extreme", "seed": seed}
    grid = {"mode": "variable", "import_price": 0.3, **meter}
    ran = play(*made_up(units, {"house": [0.6] * 12}, simulation=simulation, grid=grid))
    assert ran.column("grid", "power").clip(0).sum() < 0.4
