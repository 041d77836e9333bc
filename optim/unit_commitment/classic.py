"""The groups of constraints peculiar to UC1 and UC2 (thesis 2.2.2 and appendix A)."""

from optim.unit_commitment.plant import Plant, weighted


def ramp_down_by_status(plant: Plant) -> None:
    """(2.41): the fall of p, written with the status alone."""
    if not plant.slow_down and plant.shutdown_ramp >= plant.p_max:
        return
    previous = [plant.initial_low, *plant.output]
    for t, (before, on) in enumerate(zip(plant.before, plant.on, strict=True)):
        fall = plant.ramp_down * on + plant.shutdown_ramp * (before - on)
        fall += plant.p_max * (1 - before)
        plant.at_most("ramp_down_by_status", previous[t] - plant.output[t], fall)


def minimum_times_by_status(plant: Plant) -> None:
    """(2.46)–(2.49): a switch holds for its minimum time, or to the end of the horizon."""
    for t, (before, on) in enumerate(zip(plant.before, plant.on, strict=True)):
        if len(up := plant.on[t : t + plant.min_up]) > 1:
            plant.at_most("min_up", len(up) * (on - before), sum(up))
        if len(down := plant.on[t : t + plant.min_down]) > 1:
            plant.at_most("min_down", len(down) * (before - on), len(down) - sum(down))


def stop_costs_by_status(plant: Plant) -> None:
    """(2.34), (2.35): the cost of a stop, written with the status alone."""
    if not plant.shutdown_cost:
        return
    for before, on in zip(plant.before, plant.on, strict=True):
        cost = plant.variable("stop_cost")
        plant.costs.append(cost)
        plant.at_most("stop_step", plant.shutdown_cost * (before - on), cost)


def ramps_by_switch(plant: Plant) -> None:
    """(2.42), (2.43): both ramps, written with starts and stops."""
    high, low = [plant.initial_high, *plant.output], [plant.initial_low, *plant.output]
    for t in plant.periods:
        if plant.slow_up or plant.startup_ramp < plant.p_max:
            rise = plant.ramp_up * plant.before[t] + plant.startup_ramp * plant.start[t]
            plant.at_most("ramp_up", plant.ceiling[t] - high[t], rise)
        if plant.slow_down or plant.shutdown_ramp < plant.p_max:
            fall = plant.ramp_down * plant.on[t] + plant.shutdown_ramp * plant.stop[t]
            plant.at_most("ramp_down", low[t] - plant.output[t], fall)


def tightened_capacity(plant: Plant) -> None:
    """A.2, first inequality: a unit that stops within K periods is already on its way down."""
    on, start, stop, p_max = plant.on, plant.start, plant.stop, plant.p_max
    path = [plant.shutdown_ramp + i * plant.ramp_down for i in plant.periods[: plant.min_up]]
    for t in plant.periods:
        ahead = [level for level in path if level < p_max][: len(on) - 1 - t]
        if ahead:
            limit = p_max * on[t + len(ahead)] + sum(
                level * stop[t + i] - p_max * start[t + i] for i, level in enumerate(ahead, 1)
            )
            plant.at_most("tightened_capacity", plant.output[t], limit)


def tightened_ramp_down(plant: Plant) -> None:
    """A.2, second to fourth inequalities: the fall over one period and over two.

    As printed, the fourth cuts off a unit that starts above `p_min` and then falls. Here a start
    two periods back leaves room for that, and `min_up` must be three periods or more.
    """
    p, on, start, stop = plant.output, plant.on, plant.start, plant.stop
    ramp, last, p_min = plant.ramp_down, plant.shutdown_ramp, plant.p_min
    after_start = plant.startup_ramp - p_min
    for t in plant.periods[1:]:
        if ramp > after_start and plant.min_up >= 2:
            switches = weighted(
                (last, stop[t]), (after_start - ramp, start[t - 1]), (-ramp - p_min, start[t])
            )
            plant.at_most("tightened_fall", p[t - 1] - p[t], ramp * on[t] + switches)
            if plant.min_up >= 3 and plant.min_down >= 2 and t + 1 in plant.periods:
                still_on = on[t + 1] + stop[t + 1] - start[t + 1]
                plant.at_most("tightened_fall", p[t - 1] - p[t], ramp * still_on + switches)
        if plant.slow_down and plant.min_up >= 3 and t >= 2:
            limit = weighted(
                (2 * ramp, on[t]),
                (last, stop[t - 1]),
                (last + ramp, stop[t]),
                (after_start - 2 * ramp, start[t - 2]),
                (-2 * ramp - p_min, start[t - 1] + start[t]),
            )
            plant.at_most("tightened_fall", p[t - 2] - p[t], limit)


def tightened_ramp_up(plant: Plant) -> None:
    """A.2, fifth and sixth inequalities: the rise over one period and over two."""
    p, on, start, stop = plant.output, plant.on, plant.start, plant.stop
    ramp, first, p_min = plant.ramp_up, plant.startup_ramp, plant.p_min
    before_stop = plant.shutdown_ramp - p_min
    if ramp <= before_stop or plant.min_up < 2:
        return
    for t in plant.periods[1:]:
        if t + 1 in plant.periods:
            limit = weighted(
                (ramp, on[t]),
                (-p_min, stop[t]),
                (before_stop - ramp, stop[t + 1]),
                (first - ramp, start[t]),
            )
            plant.at_most("tightened_rise", p[t] - p[t - 1], limit)
        if plant.slow_up and plant.min_down >= 2 and t >= 2:
            limit = weighted(
                (2 * ramp, on[t]),
                (-p_min, stop[t - 1] + stop[t]),
                (first - ramp, start[t - 1]),
                (first - 2 * ramp, start[t]),
            )
            plant.at_most("tightened_rise", p[t] - p[t - 2], limit)
