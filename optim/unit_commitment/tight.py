"""The groups of constraints of the tight formulation.

It follows the choices that Knueven, Ostrowski and Watson (2020) found best: output above the
minimum, limits that know of nearby starts and stops, two-period ramps and start costs by
matching. Here the limits also apply to every cost segment. Each constraint is homogeneous, so
it holds for a sum of identical units as it does for one.
"""

from collections import Counter, defaultdict

from optim.unit_commitment.plant import Plant, Term, is_number, weighted

_NEGLIGIBLE = 1e-9


def segment_limits(plant: Plant) -> None:
    """Each cost segment is open only as far as the unit can reach."""
    for t in plant.periods:
        low = plant.p_min
        for width, segment in zip(plant.widths, plant.segments[t], strict=True):
            if not is_number(segment):
                _cap(plant, "segment_limit", segment, _room(plant, t, low, width))
            low += width


def ceilings(plant: Plant) -> None:
    """p̄, the output that a unit could give. Most units need no variable for it."""
    if not plant.offers_reserve:
        plant.ceiling = plant.output
        return
    span = plant.p_max - plant.p_min
    for t, on in enumerate(plant.on):
        limits = reach_limits(plant, t)
        reach = limits[0]
        if plant.slow_up or len(limits) > 1:
            reach = plant.variable("reach", span * plant.count)
            plant.at_most("within_reach", plant.above[t], reach)
            _cap(plant, "reach_limit", reach, limits)
        plant.ceiling.append(plant.p_min * on + reach)


def reach_limits(plant: Plant, t: int) -> list[Term]:
    """One or two limits on p̄ above the minimum, in statuses, starts and stops alone."""
    return _room(plant, t, plant.p_min, plant.p_max - plant.p_min, reserve=True)


def ramps(plant: Plant) -> None:
    """The two-period facets of Damcı-Kurt et al., for the ramps that can bind."""
    p_min, up, down = plant.p_min, plant.ramp_up, plant.ramp_down
    base = p_min * plant.initially_on
    high, low = [plant.initial_high - base, *plant.above], [plant.initial_low - base, *plant.above]
    for t, on in enumerate(plant.on):
        if plant.slow_up:
            rise = weighted((up + p_min, on), (plant.startup_ramp - p_min - up, plant.start[t]))
            plant.at_most("ramp_up", plant.ceiling[t] - high[t], rise)
        if plant.slow_down:
            last = plant.shutdown_ramp - p_min
            fall = weighted((down, plant.before[t]), (last - down, plant.stop[t]))
            plant.at_most("ramp_down", low[t] - plant.above[t], fall)


def start_costs_by_matching(plant: Plant) -> None:
    """Every start pays the coldest price, less a rebate if it is matched with a recent stop."""
    coldest = plant.start_costs[-1]
    if not coldest:
        return
    plant.costs += [coldest * start for start in plant.start]
    stops: dict[int, Term] = dict(enumerate(plant.stop))
    for period, count in Counter(plant.stopped_at).items():
        stops[period] = stops.get(period, 0) + count
    by_start = defaultdict(list)
    for stopped, stop in stops.items():
        matches = []
        for t in plant.periods[max(stopped + plant.min_down, 0) :] if _may(stop) else ():
            rebate = coldest - plant.start_cost(t - stopped)
            if not rebate:
                break
            if _may(plant.start[t]):
                matches.append(match := plant.variable("match", plant.count))
                by_start[t].append(match)
                plant.costs.append(-rebate * match)
        if matches:
            plant.at_most("matched_stop", sum(matches), stop)
    for t, matches in by_start.items():
        plant.at_most("matched_start", sum(matches), plant.start[t])


def _may(switch: Term) -> bool:
    return not is_number(switch) or switch > 0


def _cap(plant: Plant, name: str, variable: Term, limits: list[Term]) -> None:
    for limit in limits:
        if is_number(limit):
            variable.upper = max(min(variable.ub, limit), 0)
        else:
            plant.at_most(name, variable, limit)


def _room(plant: Plant, t: int, low: float, width: float, *, reserve: bool = False) -> list[Term]:
    """One or two upper limits on the part of the output between `low` and `low + width`.

    A start i periods back, or a stop k + 1 periods ahead, closes some of that slice. Within
    `min_up` there is at most one of each, and both only if i + k + 1 ≥ `min_up`.
    """
    full = min(max(plant.available[t] - low, 0.0), width)

    def closed(level: float, ramp: float, periods: int) -> list[float]:
        losses: list[float] = []
        while len(losses) < periods and (loss := full - max(level - low, 0.0)) > _NEGLIGIBLE:
            losses.append(loss)
            level += ramp
        return losses

    def beside(losses: list[float], others: list[float]) -> list[float]:
        """What `losses` close beyond the most that one of `others` closes at the same time."""
        rivals = dict(enumerate(others))
        return [max(x - rivals.get(plant.min_up - 1 - i, 0.0), 0.0) for i, x in enumerate(losses)]

    def limit(by_start: list[float], by_stop: list[float]) -> Term:
        starts = ((-loss, plant.start[t - i]) for i, loss in enumerate(by_start))
        stops = ((-loss, plant.stop[t + 1 + k]) for k, loss in enumerate(by_stop))
        return weighted((full, plant.on[t]), *starts, *stops)

    rising = closed(plant.startup_ramp, plant.ramp_up, min(plant.min_up, t + 1))
    # Reserve is called only in an emergency, so a stop limits it in the last period alone.
    last, ahead = (plant.last_ceiling, 1) if reserve else (plant.shutdown_ramp, plant.min_up)
    falling = closed(last, plant.ramp_down, min(ahead, len(plant.on) - 1 - t))
    if len(rising) + len(falling) <= plant.min_up:
        return [limit(rising, falling)]
    return [limit(rising, beside(falling, rising)), limit(beside(rising, falling), falling)]
