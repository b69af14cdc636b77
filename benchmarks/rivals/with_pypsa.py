"""The paper's MPC in PyPSA: one linopy model, built once, then updated and passed to HiGHS."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pypsa
from linopy import Model
from linopy.solvers import Solver

from mg_common.messages import Array
from mg_controller.planning.problem import Problem

HIGHS_OPTIONS = {
    "output_flag": False,
    "time_limit": 60.0,
    # The active-set method is very slow on large sites, but HiPO needs `highspy[extras]`.
    "solver": "hipo" if find_spec("highspy_extras") else "choose",
}


class PyPsa:
    def __init__(self, first: Problem) -> None:
        for library in ("pypsa", "linopy"):
            logging.getLogger(library).setLevel(logging.ERROR)
        with pypsa.option_context("api.legacy_string_dtype", False):
            self._model = _model(first)
        (self._balance,) = (name for name in self._model.constraints if "nodal_balance" in name)

    def solve(self, problem: Problem) -> Array:
        model = self._model
        generated = model["Generator-p"]
        most = np.vstack([problem.offered, problem.grid.high])
        generated.update(upper=generated.upper.copy(data=most.T))
        stored = np.zeros((problem.moves, len(problem.storage)))
        stored[0] = problem.storage.soc[:, 0]
        for name, values in (
            (self._balance, problem.demand[:, None]),
            ("Store-energy_balance", -stored),
        ):
            constraint = model.constraints[name]
            constraint.update(rhs=constraint.rhs.copy(data=values))
        # linopy cannot update a QP inside HiGHS, and a new HiGHS prints before it has its options.
        with _stdout_discarded():
            result = Solver.from_name("highs", model, "direct", HIGHS_OPTIONS).solve()
        if result.status.termination_condition.value != "optimal":
            raise RuntimeError(f"HiGHS ended with {result.status.legacy_status}")
        return np.asarray(result.solution.primal[model["Store-p"].labels.values].T)


def _network(problem: Problem) -> pypsa.Network:
    """Without limits, which `_model` sets."""
    storage, grid = problem.storage, problem.grid
    network = pypsa.Network(snapshots=range(problem.moves))
    network.snapshot_weightings["stores"] = problem.hours
    network.add("Carrier", "AC")
    network.add("Bus", "site")
    network.add("Load", "demand", bus="site", p_set=problem.demand)
    arrays = [f"pv{index}" for index in range(len(problem.offered))]
    network.add("Generator", arrays, bus="site", marginal_cost=-problem.reward)
    network.add(
        "Generator",
        "grid",
        bus="site",
        marginal_cost=grid.export_price,
        marginal_cost_quadratic=grid.quadratic_cost,
    )
    # A StorageUnit would take two variables for the power, and has no floor.
    network.add(
        "Store",
        [f"battery{index}" for index in range(len(storage))],
        bus="site",
        e_initial=storage.soc[:, 0],
        marginal_cost_quadratic=storage.power_cost[:, 0],
    )
    return network


def _model(problem: Problem) -> Model:
    storage, grid = problem.storage, problem.grid
    model = _network(problem).optimize.create_model(include_objective_constant=False)
    generated, battery, soc = model["Generator-p"], model["Store-p"], model["Store-e"]
    # PyPSA writes limits as rows. As bounds they leave HiGHS a smaller problem.
    model.remove_constraints([name for name in model.constraints if "-fix-" in name])
    least = np.vstack([np.zeros_like(problem.offered), grid.low])
    for variable, low, high in (
        (generated, least, np.vstack([problem.offered, grid.high])),
        (battery, -storage.power_max, storage.power_max),
        (soc, storage.floor, storage.ceiling),
    ):
        zero = 0 * variable.labels
        variable.update(lower=zero + low.T, upper=zero + high.T)
    # No component has a cost for leaving a band.
    outside = model.add_variables(lower=0, coords=soc.coords, name="outside")
    zero = 0 * soc.labels
    model.add_constraints(soc + outside >= zero + storage.band_low.T, name="band_low")
    model.add_constraints(soc - outside <= zero + storage.band_high.T, name="band_high")
    model.objective += (outside * outside * (zero + storage.band_cost.T)).sum()
    return model


@contextmanager
def _stdout_discarded() -> Iterator[None]:
    """`redirect_stdout` does not reach what C++ prints."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
