"""The paper's MPC in do-mpc: one NLP, built once, that IPOPT solves from its last answer."""

import warnings
from collections.abc import Mapping

import casadi
import numpy as np

from mg_common.messages import Array
from mg_controller.planning.problem import Problem

with warnings.catch_warnings():
    # It warns of each optional feature that is not installed.
    warnings.simplefilter("ignore")
    from do_mpc.controller import MPC
    from do_mpc.model import Model


class DoMpc:
    """With do-mpc's own choice of IPOPT's options."""

    ipopt_options: Mapping[str, str] = {}

    def __init__(self, first: Problem) -> None:
        storage = first.storage
        self._mpc = mpc = MPC(_model(first))
        mpc.settings.n_horizon, mpc.settings.t_step = first.moves, first.hours
        mpc.settings.use_terminal_bounds = True
        mpc.settings.store_lagr_multiplier, mpc.settings.store_solver_stats = False, []
        mpc.settings.nlpsol_opts.update(self.ipopt_options)
        mpc.settings.supress_ipopt_output()
        mpc.set_objective(lterm=mpc.model.aux["cost"], mterm=casadi.DM(0))
        mpc.set_rterm(battery=0)
        for kind, name, low, high in (
            ("_x", "soc", storage.floor, storage.ceiling),
            ("_u", "battery", -storage.power_max, storage.power_max),
            ("_u", "pv", 0, np.inf),
        ):
            mpc.bounds["lower", kind, name], mpc.bounds["upper", kind, name] = low, high
        self._forecast = mpc.get_tvp_template()
        self._forecast["_tvp", :-1, "price"] = first.grid.export_price.tolist()
        mpc.set_tvp_fun(lambda _: self._forecast)
        with warnings.catch_warnings():
            # CasADi warns of the way that do-mpc calls numpy.
            warnings.simplefilter("ignore", FutureWarning)
            mpc.setup()
        mpc.lb_opt_x["_z", :, 0, 0, "grid"] = first.grid.low.tolist()
        mpc.ub_opt_x["_z", :, 0, 0, "grid"] = first.grid.high.tolist()
        mpc.x0 = storage.soc
        mpc.set_initial_guess()

    def solve(self, problem: Problem) -> Array:
        mpc = self._mpc
        self._forecast["_tvp", :-1, "demand"] = problem.demand.tolist()
        # As a bound it costs IPOPT less than as a constraint on a time-varying parameter.
        mpc.ub_opt_x["_u", :, 0, "pv"] = list(problem.offered.T)
        mpc.make_step(problem.storage.soc)
        if not mpc.solver_stats["success"]:
            raise RuntimeError(f"IPOPT ended with {mpc.solver_stats['return_status']}")
        return np.array(mpc.opt_x_num["_u", casadi.horzcat, :, 0, "battery"])


class TunedDoMpc(DoMpc):
    """With the options that proved fastest on this problem."""

    ipopt_options: Mapping[str, str] = {
        "ipopt.jac_c_constant": "yes",
        "ipopt.jac_d_constant": "yes",
        "ipopt.mu_strategy": "adaptive",
        "ipopt.warm_start_init_point": "yes",
    }


def _model(problem: Problem) -> Model:
    storage = problem.storage
    model = Model("discrete", "SX")
    soc = model.set_variable("_x", "soc", (len(storage), 1))
    battery = model.set_variable("_u", "battery", (len(storage), 1))
    pv = model.set_variable("_u", "pv", (len(problem.offered), 1))
    grid = model.set_variable("_z", "grid")
    demand, price = (model.set_variable("_tvp", name) for name in ("demand", "price"))
    after = soc - problem.hours * battery
    # Squared, it is smooth enough for IPOPT. do-mpc's soft constraints have only a linear cost.
    outside = casadi.fmax(storage.band_low - after, 0) + casadi.fmax(after - storage.band_high, 0)
    model.set_rhs("soc", after)
    model.set_alg("balance", casadi.sum1(pv) + casadi.sum1(battery) + grid - demand)
    model.set_expression(
        "cost",
        -casadi.dot(problem.reward, pv)
        + casadi.dot(storage.power_cost, battery**2)
        + casadi.dot(storage.band_cost, outside**2)
        + (price + problem.grid.quadratic_cost * grid) * grid,
    )
    model.setup()
    return model
