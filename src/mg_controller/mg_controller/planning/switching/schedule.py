"""Schedules generators and flexible loads together. `docs/generators.md` gives the method."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mg_common.layout import Mask
from mg_common.messages import Array, Recourse
from mg_controller.planning.futures import Futures
from mg_controller.planning.grid_rules import capped_by_rules
from mg_controller.planning.optimiser import highest_marginal_cost, priced_model
from mg_controller.planning.peak_margin import quantile
from mg_controller.planning.pool import Pool
from mg_controller.planning.problem import Connection, Problem, Worth
from mg_controller.planning.standard_form import UnsolvedError
from mg_controller.planning.switching.commitment import Commitment, commit
from mg_controller.planning.switching.engines import Choice, Engine, add_engine
from mg_controller.planning.switching.needs import Need, add_need

ERROR_LEVELS = 5
MOST_CHOICES = 48
"""Up to this many generators × moves, the integer solver improves on a sure plan."""
MOST_LEADERS = 3
SUN_FIRST = 0.02
"""Of the highest price. Under doubt a load takes sun that is there, rather than a charge that
later sun may replace."""
MISSING, IMBALANCE = 100, 1e4
"""Times the dearest price."""


@dataclass
class Schedule:
    """By the name of a unit, with a value for each move."""

    on: dict[str, Mask] = field(default_factory=dict)
    power: dict[str, Array] = field(default_factory=dict)
    missed: list[tuple[Need, float]] = field(default_factory=list)
    """The needs that cannot be met, and the energy that each will lack."""
    recourse: Recourse | None = None


def schedule(
    problem: Problem, engines: list[Engine], needs: list[Need], futures: Futures | None
) -> Schedule:
    """`problem.demand` has every other load that is to be served. Of its `worth`, only that of
    the last charge counts."""
    errors = _errors(problem, futures)
    doubt = len(errors) > 1
    engines = sorted(engines, key=lambda engine: engine.unit.full_load_price)
    is_priced, problem = bool(problem.worth), _simplified(problem, engines)
    after = _after(problem, futures) if futures and not is_priced else None
    found = _solve(problem, needs, engines, None, doubt=doubt) if needs else Schedule()

    rest = replace(problem, demand=problem.demand + sum(found.power.values()))
    useful = [engine for engine in engines if _may_pay(rest, engine)]
    leaders = useful[:MOST_LEADERS]
    orders = ([leader, *(other for other in useful if other is not leader)] for leader in leaders)
    tried = [_in_turn(rest, order, errors, after) for order in orders]
    if not tried:
        return found
    for name, run in min(tried, key=lambda each: each[0])[1].items():
        found.on[name], found.power[name] = run.on, run.output
        found.recourse = found.recourse or (run.recourse if doubt else None)
    if doubt or len(useful) * problem.moves > MOST_CHOICES:
        return found

    choices = []
    for engine in useful:
        on = found.on.get(engine.name, np.zeros(problem.moves, bool))
        is_free = ~engine.locked & (not engine.forms_grid)
        is_free[-1] &= after is None
        choices.append(Choice(on & ~is_free, on | (is_free & ~engine.quiet), on))
    if after:
        # It has to end as the dynamic program chose to, which saw the days after.
        problem = _ending_with(problem, run.charge, useful[0].unit.full_load_price)
    return _solve(problem, needs, useful, choices, doubt=False, instead=found)


def _in_turn(
    problem: Problem, engines: list[Engine], errors: Array, after: Problem | None
) -> tuple[float, dict[str, Commitment]]:
    """Each generator runs for what those before it leave. Returns the cost, and their runs."""
    runs, fuel_cost = {}, 0.0
    for number, engine in enumerate(engines, 1):
        others = engines[number:]
        backup = sum((other.most for other in others), np.zeros(problem.moves))
        runs[engine.name] = run = commit(problem, engine, backup, errors, after)
        if not (run.needs_backup or any(other.running for other in others)):
            break
        fuel_cost += engine.cost(run.on, run.output)
        problem = replace(problem, demand=problem.demand - run.output)
    return fuel_cost + run.cost, runs


def _errors(problem: Problem, futures: Futures | None) -> Array:
    """Levels of the error in what the site lacks, each as likely as the next, by move."""
    if futures is None or futures.is_sure:
        return np.zeros((1, problem.moves))
    lack = (futures.demand - futures.sun)[: problem.moves]
    chances = (np.arange(ERROR_LEVELS) + 0.5) / ERROR_LEVELS
    return np.array([quantile(lack - lack[:, :1], futures.chances, each) for each in chances])


def _simplified(problem: Problem, engines: list[Engine]) -> Problem:
    """Linear, and with each reserve as a floor. Making up a
    reserve, or a limit that a battery has passed, is left to the convex plan."""
    storage, grid = problem.storage, problem.grid
    # Where export pays more than import, the price of the likely direction stands for both.
    likely = np.where(problem.lack < 0, grid.export_price, grid.import_price)
    concave = grid.export_price > grid.import_price
    grid = replace(
        grid,
        import_price=np.where(concave, likely, grid.import_price),
        export_price=np.where(concave, likely, grid.export_price),
        quadratic_cost=0,
    )
    if problem.worth:
        leftover = problem.worth.leftover
    else:
        # It pays to store more while a generator runs, but not to run one for that.
        price = (engines[0].price + engines[0].unit.full_load_price) / 2 if engines else 1
        leftover = (np.maximum(price - storage.wear_cost, 0) * storage.discharge_efficiency).T
    worth = Worth.without_doubt(leftover, problem.moves)
    return replace(problem, grid=grid, worth=worth).with_storage(
        floor=np.minimum(np.maximum(storage.floor, problem.reserve)[:, :1], storage.soc),
        ceiling=np.maximum(storage.ceiling, storage.soc),
        reserve=0 * storage.reserve,
        band_cost=0 * storage.band_cost,
        power_cost=0 * storage.power_cost,
    )


def _after(problem: Problem, futures: Futures) -> Problem:
    """The days after the horizon, as they are expected, with the grid as it is now."""
    moves, grid = slice(problem.moves, None), problem.grid
    demand, none = futures.demand[moves, 0], np.zeros(len(futures.hours) - problem.moves)
    ends = grid.low[-1] + none, grid.high[-1] + none
    return Problem(
        float(futures.hours[-1]),
        demand,
        futures.sun[None, moves, 0],
        np.zeros(1),
        replace(problem.storage, drift=0 * problem.storage.soc),
        Connection(*ends, none, none, 0),
        problem.worth,
    )


def _ending_with(problem: Problem, charge: float, price: float) -> Problem:
    """With the pool's last `charge` as a floor, and little worth in any more."""
    pool, worth = Pool.of(problem), np.full((1, len(problem.storage)), SUN_FIRST * price)
    floor = np.repeat(pool.lowest, problem.moves, axis=1)
    floor[:, -1:] += pool.spans * max(charge / (pool.capacity or 1) - 1e-6, 0)
    return replace(problem, worth=Worth.without_doubt(worth, problem.moves)).with_storage(
        floor=floor
    )


def _may_pay(problem: Problem, engine: Engine) -> bool:
    """False for a backup that rests, while the utility can supply everything for less."""
    grid, dearest = problem.grid, problem.grid.import_price.max() + problem.marginal_peak_cost
    is_short = (problem.lack > grid.high).any() or not grid.is_free
    return bool(engine.running or is_short or dearest > engine.unit.full_load_price)


def _solve(
    problem: Problem,
    needs: list[Need],
    engines: list[Engine],
    choices: list[Choice] | None,
    *,
    doubt: bool,
    instead: Schedule | None = None,
) -> Schedule:
    """The mixed-integer program. Without `choices` each generator is a supply
    at its full-load price, and is left out of the answer."""
    if doubt or (not engines and not problem.grid.import_price.any()):
        wear = problem.storage.wear_cost + SUN_FIRST * highest_marginal_cost(problem)
        problem = problem.with_storage(wear_cost=wear)
    # A battery that may not sell may still serve these loads.
    loads = np.zeros(problem.moves)
    for need in needs:
        loads[need.moves] += need.unit.power_max
    loaded = capped_by_rules(replace(problem, demand=problem.demand + loads))
    problem = capped_by_rules(problem).with_storage(most_out=loaded.storage.most_out)
    with suppress(UnsolvedError):
        return _attempt(problem, needs, engines, choices, doubt=doubt, strict=True)
    return instead or _attempt(problem, needs, engines, choices, doubt=doubt, strict=False)


def _attempt(
    original: Problem,
    needs: list[Need],
    engines: list[Engine],
    choices: list[Choice] | None,
    *,
    doubt: bool,
    strict: bool,
) -> Schedule:
    size = max([original.typical_power, *(need.unit.power_max for need in needs)])
    problem = original.in_units_of(size)
    model, worth = priced_model(problem, strict=strict), highest_marginal_cost(problem)
    program, fuel = (
        model.program,
        [engine.unit.full_load_price * size / worth for engine in engines],
    )
    dearest = max([1, *fuel]) + problem.marginal_peak_cost / worth
    program.cost(model.slack, IMBALANCE * dearest * np.array([[1], [1e-3]]))

    runs = {}
    for number, engine in enumerate(engines):
        if choices:
            runs[engine.name] = add_engine(model, engine, choices[number], size, worth)
        else:
            supply = program.variables(problem.moves, 0, engine.most / size, fuel[number])
            program.add(model.balance, [(1, supply)])
    later = problem.grid.import_price.mean() / worth if problem.grid.import_price.any() else 0.5
    missing = None if strict else MISSING * dearest
    served = [add_need(model, need, size, later, missing, doubt=doubt) for need in needs]

    answer, found = program.solve(), Schedule()
    for name, (switch, output) in runs.items():
        found.on[name] = answer[switch] > 0.5
        found.power[name] = answer[output] * size * found.on[name]
    for need, variables in zip(needs, served, strict=True):
        unit, on = need.unit, answer[variables.on] > 0.5
        power = np.clip(answer[variables.power] * size, unit.least_power, unit.power_max)
        found.power.setdefault(need.name, np.zeros(problem.moves))[need.moves] = power * on
        found.missed.append((need, answer[variables.missed].item() * size * problem.hours))
    return found
