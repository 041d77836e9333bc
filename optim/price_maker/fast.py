"""The heuristic for long simulations: no solver, a fixed effort, and a bound."""

from dataclasses import replace

import numpy as np

from markets.arrays import Bools, Floats, Ints
from optim.price_maker.cells import MOST_ZONES, Cells, price_cells, zone_cells
from optim.price_maker.dispatch import IMPOSSIBLE
from optim.price_maker.outcome import Decision, Finding, better
from optim.price_maker.problem import Problem
from optim.price_maker.ramps import follow_ramps
from optim.price_maker.relaxation import price_taking, relax, unmoved_bound
from optim.price_maker.search import GAIN, Plan, Search, adopt, improve
from optim.unit_commitment.fleet import Fleet, Schedule

# The effort of 1, which counts work and never the clock.
_BOUND_STEPS = 40
_RESTARTS = 3
_KICKS_PER_UNIT = 8
_WORK_PER_UNIT = 150_000
_FINALISTS = 4
_LEVELS = (1, 21, 34)
_MOST_ROUNDS = 4


def fast(problem: Problem, effort: float = 1.0) -> Finding:
    """Search the price cells of all zones together, or of a wide company's zones in turn."""
    if len(problem.zones) > MOST_ZONES:
        # From high output and from none: one zone at a time cannot cross from one to the other.
        starts = (_opening_prices(problem), 0 * problem.capacity)
        best = better(*(_zone_by_zone(problem, prices, effort) for prices in starts))
        return Finding(best, unmoved_bound(problem))
    cells = price_cells(problem)
    schedule, sales, bound = _search(problem, cells, _opening_prices(problem), effort)
    return Finding(Decision.of(problem, schedule, sales), bound)


def _opening_prices(problem: Problem) -> Floats:
    return problem.market.prices(problem.capacity * 0.8)


def _search(
    problem: Problem, cells: Cells, prices: Floats, effort: float
) -> tuple[Schedule, Floats, float]:
    search, movable = Search.of(problem, cells), _movable(problem.fleet)
    opening = price_taking(problem, prices)[0]
    plan = Plan.of(search, _commitment(problem.fleet, opening))
    found = np.zeros((max(round(_FINALISTS * effort), 1), *opening.on.shape), bool)
    values = np.full(len(found), IMPOSSIBLE)
    improve(search, plan, movable, 0, 0, found, values)
    attainable = values.max() * problem.period_hours
    relaxed = relax(problem, cells, prices, attainable, max(round(_BOUND_STEPS * effort), 1))
    starts = list({start.on.tobytes(): start for start in relaxed.schedules[::-1]}.values())[::-1]
    starts = starts[: max(round(_RESTARTS * effort), 1)]
    share = effort * len(movable) / len(starts)
    for start in starts:
        adopt(search.limits, plan, _commitment(problem.fleet, start))
        kicks, work = round(_KICKS_PER_UNIT * share), round(_WORK_PER_UNIT * share)
        improve(search, plan, movable, kicks, work, found, values)
    best = None
    for slot in np.argsort(-values, kind="stable"):
        # A value here leaves out the ramps within a run, so it can only fall.
        for levels in _LEVELS if best is None or values[slot] > best[0] + GAIN else ():
            adopt(search.limits, plan, found[slot])
            output, sales = np.zeros(plan.low.shape), np.zeros(problem.capacity.T.shape)
            value = follow_ramps(search, plan, levels, output, sales)
            if best is None or value > best[0]:
                best = value, Schedule(found[slot], output.T.copy()), sales.T.copy()
    assert best is not None
    return best[1], best[2], relaxed.bound


def _always_on(fleet: Fleet) -> Bools:
    """Units that lose nothing by being on, such as wind."""
    units = fleet.parameters
    return units.flexible & ~units.start_costs.any(1) & ~fleet.must_be_off.any(1)


def _movable(fleet: Fleet) -> Ints:
    return np.flatnonzero(~_always_on(fleet) & ~(fleet.must_be_on | fleet.must_be_off).all(1))


def _commitment(fleet: Fleet, schedule: Schedule) -> Bools:
    return np.ascontiguousarray(schedule.on | _always_on(fleet)[:, None])


def _zone_by_zone(problem: Problem, opening: Floats, effort: float) -> Decision:
    """Each zone in turn does what is best for the whole company while the others stand still."""
    prices = _opening_prices(problem)
    best = Decision.of(problem, price_taking(problem, opening)[0])
    for _ in range(_MOST_ROUNDS):
        before = best.profit
        for row in np.unique(problem.unit_zone).tolist():
            units, here = np.flatnonzero(problem.unit_zone == row), slice(row, row + 1)
            part = replace(
                problem,
                fleet=problem.fleet.select(units),
                zones=problem.zones[here],
                contracted=problem.contracted[here],
            )
            cells = zone_cells(problem, row, best.sales)
            schedule, sold, _ = _search(part, cells, prices[here], effort / 2)
            on, output = best.schedule.on.copy(), best.schedule.output.copy()
            sales = best.sales.copy()
            on[units], output[units], sales[here] = schedule.on, schedule.output, sold
            best = better(best, Decision.of(problem, Schedule(on, output), sales))
        if best.profit - before <= 1e-4 * abs(before):
            break
    return best
