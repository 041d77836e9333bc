"""Units' constant data as arrays, counted in periods."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.errors import InputError
from optim.unit_commitment.unit import DEFAULT_SEGMENTS, Unit

EVER = 1e15
"""The most periods that are counted, so that sums of them stay integers."""

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Parameters:
    """What does not change from one horizon to the next, a row for each unit.

    A ramp that does not bind is cut to the unit's range, so every value is finite.

    Attributes:
        min_up, min_down: Whole periods, at least 1.
        ramp_up, ramp_down: MW per period, at most `p_max − p_min`.
        startup_ramp, shutdown_ramp: MW, at most `p_max`.
        base_cost: Cost of an hour at `p_min`.
        widths, slopes: Unit × segment: MW and cost per MWh above `p_min`. Short rows are padded
            with segments of no width at their last slope.
        start_lags, start_costs: Unit × step: a start costs the last step whose lag is at most
            the periods off. The first lag is 0; short rows repeat their last step.
    """

    units: tuple[Unit, ...]
    period_hours: float
    segments: int
    p_min: Floats
    p_max: Floats
    min_up: Ints
    min_down: Ints
    ramp_up: Floats
    ramp_down: Floats
    startup_ramp: Floats
    shutdown_ramp: Floats
    must_run: Bools
    base_cost: Floats
    widths: Floats
    slopes: Floats
    start_lags: Ints
    start_costs: Floats
    shutdown_cost: Floats

    @classmethod
    def of(
        cls, units: Sequence[Unit], period_hours: float = 1.0, segments: int = DEFAULT_SEGMENTS
    ) -> Self:
        """Convert `units` for periods of `period_hours`."""
        _check(units, period_hours, segments)

        def column(key: str) -> Floats:
            return np.array([getattr(unit, key) for unit in units], dtype=float)

        def periods(key: str) -> Ints:
            return np.clip(np.ceil(column(key) / period_hours - _ROUNDING), 1, EVER).astype(
                np.int64
            )

        p_min, p_max = column("p_min"), column("p_max")
        curves = [unit.cost_curve(segments) for unit in units]
        starts = [_start_steps(unit, period_hours) for unit in units]
        return cls(
            units=tuple(units),
            period_hours=period_hours,
            segments=segments,
            p_min=p_min,
            p_max=p_max,
            min_up=periods("min_up"),
            min_down=periods("min_down"),
            # A limit of None has become NaN, which fmin passes over.
            ramp_up=np.fmin(column("ramp_up") * period_hours, p_max - p_min),
            ramp_down=np.fmin(column("ramp_down") * period_hours, p_max - p_min),
            startup_ramp=np.fmin(column("startup_ramp"), p_max),
            shutdown_ramp=np.fmin(column("shutdown_ramp"), p_max),
            must_run=column("must_run") > 0,
            base_cost=np.array([cost[0] for _, cost in curves]),
            widths=np.diff(_pad([output for output, _ in curves], least=2), axis=1),
            slopes=_pad([_slopes(unit, *curve) for unit, curve in zip(units, curves, strict=True)]),
            start_lags=_pad([steps[:, 0].clip(0, EVER) for steps in starts]).astype(np.int64),
            start_costs=_pad([steps[:, 1] for steps in starts]),
            shutdown_cost=column("shutdown_cost"),
        )

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The units' names."""
        return tuple(unit.name for unit in self.units)

    @cached_property
    def zones(self) -> tuple[str, ...]:
        """The zones that have a unit, in order of first appearance."""
        return tuple(dict.fromkeys(unit.zone for unit in self.units))

    @cached_property
    def zone_index(self) -> Ints:
        """Each unit's position in `zones`."""
        return np.array([self.zones.index(unit.zone) for unit in self.units], dtype=np.int64)

    @cached_property
    def flexible(self) -> Bools:
        """Units that idle for free and reach any output at once: they need no commitment."""
        ramps = (self.ramp_up, self.ramp_down, self.startup_ramp, self.shutdown_ramp)
        return (self.p_min == 0) & (self.base_cost == 0) & (np.min(ramps, axis=0) >= self.p_max)


def _check(units: Sequence[Unit], period_hours: float, segments: int) -> None:
    counts = Counter(unit.name for unit in units)
    problems = [f"unit {name!r} is given {n} times" for name, n in counts.items() if n > 1]
    if not units:
        problems.append("there are no units")
    if not 0 < period_hours < math.inf:
        problems.append(f"period_hours must be positive, not {period_hours}")
    if not 1 <= segments <= 1000:
        problems.append(f"segments must be between 1 and 1000, not {segments}")
    if problems:
        raise InputError(*problems)


def _slopes(unit: Unit, output: Floats, cost: Floats) -> Floats:
    # A plain linear cost is taken as written, so that equal costs tie exactly in the auction.
    if len(output) == 1 or not (unit.quadratic_cost or unit.cost_points):
        return np.array([unit.linear_cost])
    return np.maximum.accumulate(np.diff(cost) / np.diff(output))


def _start_steps(unit: Unit, period_hours: float) -> Floats:
    if unit.start_costs:
        steps = [(math.ceil(h / period_hours - _ROUNDING), cost) for h, cost in unit.start_costs]
        return np.array([(0, steps[0][1]), *steps[1:]], dtype=float)
    if unit.cold_start_cost is None:
        return np.array([(0, unit.hot_start_cost)])
    still_hot = math.floor((unit.min_down + unit.cold_start_hours) / period_hours + _ROUNDING)
    return np.array([(0, unit.hot_start_cost), (still_hot + 1, unit.cold_start_cost)], float)


def _pad(rows: list[Floats], least: int = 1) -> Floats:
    width = max(least, *map(len, rows))
    return np.array([np.pad(row, (0, width - len(row)), mode="edge") for row in rows])
