"""The groups of constraints that several formulations share. Numbers are the thesis's."""

from optim.unit_commitment.plant import Plant, is_number


def production(plant: Plant) -> None:
    """(2.25)–(2.29): output is `p_min` plus segments of rising cost."""
    for t, on in enumerate(plant.on):
        idle = is_number(on) and on == 0
        segments = [0 if idle else plant.variable("segment", w * plant.count) for w in plant.widths]
        above = sum(segments)
        output = plant.p_min * on + above
        plant.segments.append(segments)
        plant.above.append(above)
        plant.output.append(output)
        if plant.required[t]:
            plant.at_most("required_output", plant.count * plant.required[t], output)
        extra = plant.extra_cost[t]
        plant.costs.append(plant.hours * (plant.base_cost + extra * plant.p_min) * on)
        for slope, segment in zip(plant.slopes, segments, strict=True):
            plant.costs.append(plant.hours * (slope + extra) * segment)


def switching(plant: Plant) -> None:
    """(2.36): starts and stops are variables of their own, and a stop has its cost."""
    for before, on in zip(plant.before, plant.on, strict=True):
        if is_number(before) and is_number(on) and {before, on} & {0, plant.count}:
            start, stop = max(on - before, 0), max(before - on, 0)
        else:
            start = plant.variable("start", plant.count, integer=True)
            stop = plant.variable("stop", plant.count, integer=True)
            plant.add("switching", on - before == start - stop)
        plant.start.append(start)
        plant.stop.append(stop)
        if plant.shutdown_cost:
            plant.costs.append(plant.shutdown_cost * stop)


def minimum_times(plant: Plant) -> None:
    """(2.50), (2.51): the convex hull of Rajan and Takriti, with the initial state."""
    for t, on in enumerate(plant.on):
        started = sum(plant.start[max(t - plant.min_up + 1, 0) : t + 1])
        stopped = sum(plant.stop[max(t - plant.min_down + 1, 0) : t + 1])
        plant.at_most("min_up", started + plant.held_on[t], on)
        plant.at_most("min_down", stopped + plant.held_off[t] + on, plant.count)


def capacity(plant: Plant) -> None:
    """(2.37), (2.38), (2.40): p ≤ p̄ ≤ what is available, and what a coming stop allows."""
    for t, on in enumerate(plant.on):
        ceiling = plant.output[t]
        if plant.offers_reserve:
            ceiling = plant.variable("ceiling", plant.p_max)
            plant.at_most("within_ceiling", plant.output[t], ceiling)
        plant.ceiling.append(ceiling)
        plant.at_most("capacity", ceiling, plant.available[t] * on)
        if plant.last_ceiling < plant.p_max and t + 1 in plant.periods:
            after = plant.on[t + 1]
            limit = plant.p_max * after + plant.last_ceiling * (on - after)
            plant.at_most("before_stop", ceiling, limit)


def ramp_up_by_status(plant: Plant) -> None:
    """(2.39): the rise of p̄, written with the status alone."""
    if not plant.slow_up and plant.startup_ramp >= plant.p_max:
        return
    previous = [plant.initial_high, *plant.output]
    for t, (before, on) in enumerate(zip(plant.before, plant.on, strict=True)):
        rise = plant.ramp_up * before + plant.startup_ramp * (on - before) + plant.p_max * (1 - on)
        plant.at_most("ramp_up_by_status", plant.ceiling[t], previous[t] + rise)


def start_costs_by_status(plant: Plant) -> None:
    """(2.32): a start costs at least Kᵏ if the unit was off in the last k periods."""
    if not any(plant.start_costs):
        return
    off_since = plant.stopped_at[0] if plant.stopped_at else 0
    steps = dict(zip(plant.start_lags, plant.start_costs, strict=True))
    for t, on in enumerate(plant.on):
        cost = plant.variable("start_cost")
        plant.costs.append(cost)
        for lag, price in steps.items():
            if price and lag <= t - off_since:
                recently_on = sum(plant.on[max(t - lag, 0) : t]) if lag else plant.before[t]
                plant.at_most("start_step", price * (on - recently_on), cost)
