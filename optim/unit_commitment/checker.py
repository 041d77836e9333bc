"""An audit of a schedule that shares no code with the optimisers.

It reads the units as their owner wrote them, in hours, and none of the arrays derived from them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Bools, Floats
from markets.errors import InputError
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.unit import Unit

_INSTANT = 1e-9


@dataclass(frozen=True, eq=False)
class Check:
    """What the checker found.

    Attributes:
        violations: Each broken rule, in words.
        cost: With a quadratic cost taken as chords, as the optimisers take it.
        exact_cost: With the quadratic cost itself.
        reserve: Spinning reserve that the schedule leaves in each period, MW.
    """

    violations: tuple[str, ...]
    cost: float
    exact_cost: float
    reserve: Floats

    @property
    def feasible(self) -> bool:
        """No rule is broken."""
        return not self.violations


def check_schedule(
    fleet: Fleet,
    schedule: Schedule,
    *,
    demand: ArrayLike | None = None,
    reserve: ArrayLike | None = None,
    surplus: bool = False,
    tolerance: float = 1e-6,
) -> Check:
    """Recompute the feasibility and cost of `schedule`, which may end before the horizon.

    Args:
        demand: MW that the total output must equal in each period, or with `surplus` reach.
        reserve: MW of spinning reserve required in each period.
        tolerance: A limit may be missed by this share of the unit's size, or of the demand.
    """
    on, output = _arrays(fleet, schedule)
    violations: list[str] = []
    cost = exact_cost = 0.0
    spare = np.zeros(on.shape[1])
    for row, unit in enumerate(fleet.units):
        day = _Operation(fleet, row, on[row], output[row])
        found = [*day.timing_faults(), *day.output_faults(tolerance * max(unit.p_max, 1.0))]
        violations += [f"unit {unit.name!r}, period {t + 1}: {text}" for t, text in sorted(found)]
        linear, squares, chords = day.costs()
        cost += linear + chords
        exact_cost += linear + squares
        spare += day.headroom()
    violations += _system_faults(output.sum(0), spare, demand, reserve, surplus, tolerance)
    return Check(tuple(violations), cost, exact_cost, spare)


def _arrays(fleet: Fleet, schedule: Schedule) -> tuple[Bools, Floats]:
    on, output = np.asarray(schedule.on), np.asarray(schedule.output, dtype=float)
    fits = on.ndim == 2 and len(on) == len(fleet.units) and 0 < on.shape[1] <= fleet.periods
    if not fits or on.shape != output.shape:
        raise InputError(
            f"the schedule has shapes {on.shape} and {output.shape}, "
            f"not unit × period {fleet.available.shape}"
        )
    if not (np.isin(on, (0, 1)).all() and np.isfinite(output).all()):
        raise InputError("a schedule's on must be true or false, and its output finite")
    return on.astype(bool), output


@dataclass(frozen=True)
class _Spell:
    """An unbroken stretch on or off: positions `first` to before `end`, and its hours in all."""

    on: bool
    first: int
    end: int
    hours: float


class _Operation:
    """One unit's row of a schedule."""

    def __init__(self, fleet: Fleet, row: int, on: Bools, output: Floats) -> None:
        self.unit, self.on, self.output = fleet.units[row], on, output
        self.step, self.segments = fleet.parameters.period_hours, fleet.parameters.segments
        self.outage = fleet.available[row] < self.unit.p_min
        self.available = np.minimum(fleet.available[row, : len(on)], self.unit.p_max)
        self.required = fleet.required[row, : len(on)]
        self.extra_cost = fleet.extra_cost[row, : len(on)]
        hours = fleet.state.hours[row]
        self.was_on = np.concatenate(([hours > 0], on[:-1]))
        self.previous = np.concatenate(([fleet.state.output[row]], output[:-1]))
        self.spells = list(self._spells(hours))

    def _spells(self, hours: float) -> Iterator[_Spell]:
        """The first spell reaches back before the horizon, and may have no period within it."""
        carried, first, end = np.floor(abs(hours) / self.step + _INSTANT), 0, -1
        for state, periods in groupby([hours > 0, *self.on]):
            end += len(list(periods))
            yield _Spell(bool(state), first, end, (carried + end - first) * self.step)
            carried, first = 0, end

    def timing_faults(self) -> Iterator[tuple[int, str]]:
        for spell in self.spells[:-1]:
            verb, key = ("stops", "min_up") if spell.on else ("starts", "min_down")
            least = getattr(self.unit, key)
            if spell.hours < least - _INSTANT:
                yield spell.end, f"{verb} after {spell.hours:g} h, but {key} is {least:g} h"
        if self.unit.must_run:
            for spell in self.spells:
                for period in range(spell.first, spell.end):
                    if not (spell.on or self._excused(spell, period)):
                        yield period, "is off, but must run"

    def _excused(self, rest: _Spell, period: int) -> bool:
        """A must-run unit cannot be on: it is out, resting, or could not last `min_up`."""
        if self.outage[period] or self.was_on[period]:
            return bool(self.outage[period])
        hours_off = rest.hours - (rest.end - period) * self.step
        hours_to_outage = np.flatnonzero(self.outage[period:]) * self.step
        return bool(
            hours_off < max(self.unit.min_down, self.step) - _INSTANT
            or (hours_to_outage < self.unit.min_up - _INSTANT).any()
        )

    def output_faults(self, slack: float) -> Iterator[tuple[int, str]]:
        unit, on, was_on, output = self.unit, self.on, self.was_on, self.output
        rise, always = output - self.previous, np.ones_like(on)
        # Where it applies, the value, its limit, and whether that is a ceiling (1) or floor (−1).
        rules: list[tuple[Bools, Floats, Any, int, str]] = [
            (~on, np.abs(output), 0.0, 1, "is off, but produces {:g} MW"),
            (on, output, unit.p_min, -1, "{:g} MW is below p_min {:g}"),
            (on, output, self.available, 1, "{:g} MW is above the {:g} available"),
            (always, output, self.required, -1, "{:g} MW is below the {:g} required"),
            (on & was_on, rise, self._ramp(unit.ramp_up), 1, "rises {:g} MW, over ramp_up's {:g}"),
            (on & was_on, -rise, self._ramp(unit.ramp_down), 1,
             "falls {:g} MW, over ramp_down's {:g}"),
            (on & ~was_on, output, _limit(unit.startup_ramp), 1,
             "starts at {:g} MW, above startup_ramp {:g}"),
            (~on & was_on, self.previous, _limit(unit.shutdown_ramp), 1,
             "stops from {:g} MW, above shutdown_ramp {:g}"),
        ]  # fmt: skip
        for applies, value, limit, sign, text in rules:
            for period in np.flatnonzero(applies & (sign * (value - limit) > slack)):
                bound = np.broadcast_to(limit, on.shape)[period]
                yield int(period), text.format(value[period], bound)

    def _ramp(self, per_hour: float | None) -> float:
        return _limit(per_hour) * self.step

    def headroom(self) -> Floats:
        """How much more the unit could have given in each period, all else unchanged."""
        unit, on = self.unit, self.on
        reach = np.where(
            self.was_on, self.previous + self._ramp(unit.ramp_up), _limit(unit.startup_ramp)
        )
        stops_next = np.append(~on[1:], False)
        most = np.fmin(self.available, reach)
        last = _limit(unit.shutdown_ramp) + unit.shutdown_reserve
        most = np.where(stops_next, np.minimum(most, last), most)
        return np.maximum(most - self.output, 0) * on * unit.offers_reserve

    def costs(self) -> tuple[float, float, float]:
        """Everything but the quadratic term; that term; and that term as chords."""
        unit, output = self.unit, self.output[self.on]
        hourly = unit.no_load_cost + (unit.linear_cost + self.extra_cost[self.on]) * output
        if unit.cost_points:
            hourly = hourly + np.interp(output, *np.array(unit.cost_points).T)
        switching = sum(
            unit.shutdown_cost if spell.on else _start_cost(unit, spell.hours)
            for spell in self.spells[:-1]
        )
        knots = np.linspace(unit.p_min, unit.p_max, self.segments + 1)
        weight = unit.quadratic_cost * self.step
        return (
            float(hourly.sum() * self.step + switching),
            float(weight * (output**2).sum()),
            float(weight * np.interp(output, knots, knots**2).sum()),
        )


def _limit(value: float | None) -> float:
    return np.inf if value is None else value


def _start_cost(unit: Unit, hours_off: float) -> float:
    if unit.start_costs:
        reached = [cost for hours, cost in unit.start_costs if hours_off >= hours - _INSTANT]
        return reached[-1] if reached else unit.start_costs[0][1]
    hot = hours_off <= unit.min_down + unit.cold_start_hours + _INSTANT
    return unit.hot_start_cost if hot or unit.cold_start_cost is None else unit.cold_start_cost


def _system_faults(
    total: Floats,
    spare: Floats,
    demand: ArrayLike | None,
    reserve: ArrayLike | None,
    surplus: bool,
    tolerance: float,
) -> Iterator[str]:
    slack = tolerance * np.maximum(total, 1.0)
    if demand is not None:
        wanted = _by_period("demand", demand, len(total))
        missed = wanted - total if surplus else np.abs(wanted - total)
        for t in np.flatnonzero(missed > slack):
            yield f"period {t + 1}: output is {total[t]:g} MW, but demand is {wanted[t]:g}"
    if reserve is not None:
        wanted = _by_period("reserve", reserve, len(total))
        for t in np.flatnonzero(wanted - spare > slack):
            yield f"period {t + 1}: reserve is {spare[t]:g} MW, but {wanted[t]:g} are required"


def _by_period(name: str, values: ArrayLike, periods: int) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (periods,)) or not np.isfinite(array).all():
        raise InputError(f"{name} must be one finite number, or one for each of {periods} periods")
    return np.broadcast_to(array, periods)
