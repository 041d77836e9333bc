"""Seeded tiny fleets that use every feature, and their optima by enumeration.

    fleet = random_fleet(seed, units=2, periods=4)
    best_profit(fleet, prices)            # a number, or None if no schedule is feasible
    cheapest(fleet, demand, reserve)      # likewise
    commitments(fleet, row)               # [(on, its cost of starts and stops), ...]
    random_schedule(fleet, rng)           # a feasible Schedule, or None

The enumeration takes the rules of commitment from the checker, and dispatches by a plain LP.
"""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from optim.unit_commitment import Fleet, Schedule, Unit
from optim.unit_commitment.checker import _Operation, check_schedule


def random_unit(rng, name="G", *, zone="A", step=1.0, ramps=True):
    """A unit whose times span a few periods of `step` hours. Each feature is there by chance."""

    def maybe(value, chance=0.5, otherwise=None):
        return value if rng.random() < chance else otherwise

    def number(low, high):
        return float(rng.integers(low, high + 1))

    def hours(most):
        return (number(0, most) + maybe(0.5, 0.15, 0.0)) * step

    p_min = maybe(number(5, 40), 0.85, 0.0)
    p_max = p_min + maybe(number(10, 80), 0.93 if p_min else 1, 0.0)
    fields = {
        "linear_cost": number(10, 40),
        "no_load_cost": maybe(number(0, 300), 0.7, 0.0),
        "quadratic_cost": maybe(number(1, 20) / 100, 0.4, 0.0),
        "min_up": hours(3),
        "min_down": hours(3),
        "shutdown_cost": maybe(number(1, 150), 0.3, 0.0) * step,
        "must_run": rng.random() < 0.1,
        "offers_reserve": rng.random() < 0.9,
    }
    if p_max > p_min and rng.random() < 0.3:
        knee, first = p_min + (p_max - p_min) * number(1, 3) / 4, number(0, 5)
        middle = first * (knee - p_min)
        last = middle + (first + number(0, 15)) * (p_max - knee)
        fields["cost_points"] = ((p_min, 0.0), (knee, middle), (p_max, last))
    costs = np.cumsum(rng.integers(0, 200, 3)) * step
    if (kind := rng.random()) < 0.4:
        lags = np.cumsum(rng.integers(1, 3, 3)) * step
        fields["start_costs"] = tuple(zip(lags.tolist(), costs.tolist(), strict=True))
    elif kind < 0.85:
        fields |= {"hot_start_cost": costs[0], "cold_start_cost": maybe(costs[1], 0.7)}
        fields["cold_start_hours"] = hours(2)
    if ramps:
        fields |= {key: maybe(number(4, 45) / step, 0.6) for key in ("ramp_up", "ramp_down")}
        for key in ("startup_ramp", "shutdown_ramp"):
            fields[key] = maybe(p_min + maybe(number(1, 40), 0.7, 0.0), 0.6)
        fields["shutdown_reserve"] = 8.0 * (p_max % 4 == 0)
    if (kind := rng.random()) < 0.5:
        fields["initial_hours"] = number(1, 4) * step
        fields["initial_output"] = maybe(number(p_min, p_max), 0.8)
    elif kind < 0.9:
        fields["initial_hours"] = -number(1, 4) * step
    return Unit(name=name, zone=zone, p_min=p_min, p_max=p_max, **fields)


def random_fleet(seed, units=2, periods=4, *, zones=("A",), ramps=True, copies=1, step=None):
    """`units` kinds of unit, `copies` of each. Rarely, a unit has no feasible schedule."""
    rng = np.random.default_rng(seed)
    step = step or float(rng.choice([1.0, 1.0, 0.5, 0.25]))
    kinds = [
        random_unit(rng, f"G{row + 1}", zone=zones[row % len(zones)], step=step, ramps=ramps)
        for row in range(units)
    ]
    shape, p_max = (units, periods), np.array([[unit.p_max] for unit in kinds])

    def sometimes(share_of_units, share_of_periods):
        return (rng.random((units, 1)) < share_of_units) & (rng.random(shape) < share_of_periods)

    available = np.where(sometimes(0.35, 0.3), np.floor(p_max * rng.random(shape)), p_max)
    required = sometimes(0.15, 0.3) * np.floor(available * rng.random(shape) * 0.7)
    required *= available >= np.array([[unit.p_min] for unit in kinds])
    extra_cost = sometimes(0.4, 1.0) * rng.integers(-5, 15, shape)
    if copies > 1:
        kinds = [
            unit.model_copy(update={"name": f"{unit.name}-{copy + 1}"})
            for unit in kinds
            for copy in range(copies)
        ]
    return Fleet.of(
        kinds,
        periods,
        period_hours=step,
        segments=int(rng.integers(1, 4)),
        available=available.repeat(copies, 0),
        required=required.repeat(copies, 0),
        extra_cost=extra_cost.repeat(copies, 0),
    )


def random_prices(seed, periods):
    """Prices that swing around the units' costs, sometimes below zero."""
    return np.random.default_rng([seed, 1]).integers(-15, 90, periods).astype(float)


def random_load(seed, fleet):
    """Demand and reserve that a random schedule meets; arbitrary ones if there is none."""
    rng = np.random.default_rng([seed, 2])
    schedule = random_schedule(fleet, rng)
    if schedule is None:
        return fleet.available.sum(0) / 2, np.zeros(fleet.periods)
    spare = check_schedule(fleet, schedule).reserve
    return schedule.output.sum(0), np.floor(spare * rng.random(fleet.periods)) * (seed % 3 > 0)


def random_schedule(fleet, rng):
    """A feasible schedule, or None if some unit has none."""
    rows = []
    for row in range(len(fleet.units)):
        alone, choices = fleet.select([row]), commitments(fleet, row)
        weights = rng.random(len(choices)) * [1 + on.sum() for on, _ in choices]
        for choice in np.argsort(-weights):
            on = choices[choice][0][None]
            ends = [dispatch(alone, on, prices=rng.normal(30, 200, fleet.periods)) for _ in "ab"]
            if ends[0] is not None:
                rows.append((on[0], (ends[0][1][0] + ends[1][1][0]) / 2))
                break
        else:
            return None
    return Schedule(*map(np.array, zip(*rows, strict=True)))


def commitments(fleet, row):
    """Every on/off pattern that a unit's times and availability allow, with its switching cost."""
    unit, found = fleet.units[row], []
    for pattern in product((False, True), repeat=fleet.periods):
        on = np.array(pattern)
        if (on & (fleet.available[row] < unit.p_min)).any() or fleet.required[row][~on].any():
            continue
        operation = _Operation(fleet, row, on, on * unit.p_min)
        if not any(operation.timing_faults()):
            operation.on = np.zeros_like(on)  # leaves the starts and stops
            found.append((on, operation.costs()[0]))
    return found


def dispatch(fleet, on, *, prices=0.0, demand=None, reserve=None, surplus=False):
    """(running cost less revenue, output) at best for the commitment `on`, or None."""
    step, size = fleet.parameters.period_hours, on.size
    output, spare, hourly = np.arange(3 * size).reshape(3, *on.shape)
    cost, bounds, rows = np.zeros(3 * size), np.zeros((3 * size, 2)), []
    cost[output], cost[hourly] = (fleet.extra_cost - prices) * step, step

    def at_most(limit, *terms):
        if limit is not None and not np.isnan(limit):
            rows.append(np.zeros(3 * size + 1))
            rows[-1][-1] = limit
            for column, weight in terms:
                rows[-1][column] = weight

    for row, unit in enumerate(fleet.units):
        knots, heights = unit.cost_curve(fleet.parameters.segments)
        slopes = np.diff(heights) / np.diff(knots) if len(knots) > 1 else [0.0]
        was_on, before = fleet.state.hours[row] > 0, fleet.state.output[row]
        if was_on and not on[row, 0] and unit.shutdown_ramp is not None:
            at_most(unit.shutdown_ramp - before)
        for t in np.flatnonzero(on[row]):
            p, r, c = output[row, t], spare[row, t], hourly[row, t]
            bounds[p] = max(unit.p_min, fleet.required[row, t]), fleet.available[row, t]
            bounds[r], bounds[c] = (0, np.inf if unit.offers_reserve else 0), (-np.inf, np.inf)
            for knot, height, slope in zip(knots, heights, slopes, strict=False):
                at_most(slope * knot - height, (p, slope), (c, -1))
            at_most(fleet.available[row, t], (p, 1), (r, 1))
            if t + 1 < fleet.periods and not on[row, t + 1]:
                last = np.nan if unit.shutdown_ramp is None else unit.shutdown_ramp
                at_most(last, (p, 1))
                at_most(last + unit.shutdown_reserve, (p, 1), (r, 1))
            up, down = ((ramp or np.nan) * step for ramp in (unit.ramp_up, unit.ramp_down))
            if not (on[row, t - 1] if t else was_on):
                at_most(unit.startup_ramp, (p, 1), (r, 1))
            elif t:
                at_most(up, (p, 1), (r, 1), (p - 1, -1))
                at_most(down, (p, -1), (p - 1, 1))
            else:
                at_most(up + before, (p, 1), (r, 1))
                at_most(down - before, (p, -1))
    for t in range(fleet.periods):
        at_most(0.0 if reserve is None else -reserve[t], (spare[:, t], -1))
        if demand is not None:
            at_most(-demand[t], (output[:, t], -1))
            at_most(None if surplus else demand[t], (output[:, t], 1))
    matrix = np.array(rows)
    solved = linprog(cost, matrix[:, :-1], matrix[:, -1], bounds=bounds)
    return (solved.fun, solved.x[output]) if solved.status == 0 else None


def best_profit(fleet, prices):
    """The most profit at `prices` (by period, or unit × period), or None."""
    prices, total = np.broadcast_to(prices, fleet.available.shape), 0.0
    for row in range(len(fleet.units)):
        alone = fleet.select([row])
        losses = [
            switching + solved[0]
            for on, switching in commitments(fleet, row)
            if (solved := dispatch(alone, on[None], prices=prices[row])) is not None
        ]
        if not losses:
            return None
        total -= min(losses)
    return total


def cheapest(fleet, demand, reserve=None, *, surplus=False):
    """The least cost of meeting `demand` and `reserve`, or None."""
    p_min = np.array([[unit.p_min] for unit in fleet.units])
    needed = demand + (0 if reserve is None else reserve)
    costs = []
    for choice in product(*(commitments(fleet, row) for row in range(len(fleet.units)))):
        on = np.array([pattern for pattern, _ in choice])
        too_much = not surplus and ((on * p_min).sum(0) > demand + 1e-6).any()
        if too_much or ((on * fleet.available).sum(0) < needed - 1e-6).any():
            continue
        solved = dispatch(fleet, on, demand=demand, reserve=reserve, surplus=surplus)
        if solved is not None:
            costs.append(solved[0] + sum(switching for _, switching in choice))
    return min(costs, default=None)
