"""Units over a horizon: the input of every commitment method, and its output."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Bools, Floats, Ints
from markets.errors import InputError
from optim.unit_commitment.parameters import EVER, Parameters
from optim.unit_commitment.unit import DEFAULT_SEGMENTS, Unit

LONG_AGO = 1e6
"""Hours after which no minimum time binds and every start is cold."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Commitment and output in MW, unit × period."""

    on: Bools
    output: Floats


@dataclass(frozen=True, eq=False)
class State:
    """The units just before a horizon.

    Attributes:
        hours: Hours on (positive) or off (negative). Only whole periods count.
        output: MW; NaN for a unit that is on at an unknown output, whose ramps then do not bind.
    """

    hours: Floats
    output: Floats

    @classmethod
    def initial(cls, units: Sequence[Unit]) -> Self:
        """The state that the units declare; without one, a unit has long been off."""
        hours = np.array([unit.initial_hours or -LONG_AGO for unit in units], dtype=float)
        output = np.array([unit.initial_output for unit in units], dtype=float)
        return cls(hours, np.where(hours > 0, output, 0.0))

    @property
    def on(self) -> Bools:
        """Which units are on."""
        return self.hours > 0


@dataclass(frozen=True, eq=False)
class Fleet:
    """Units over a horizon. Build one with `Fleet.of`.

    Availability is known ahead, so it waives no other limit. Nothing is required after the
    last period: a minimum time may run past it.

    Attributes:
        parameters: The units and their constant data.
        state: The state before the first period.
        available: Unit × period: greatest output, MW. Below `p_min` the unit must be off.
        required: Unit × period: least output, MW. Above zero the unit must be on.
        extra_cost: Unit × period: cost per MWh on top of the unit's curve (fuel and CO2).
    """

    parameters: Parameters
    state: State
    available: Floats
    required: Floats
    extra_cost: Floats

    @classmethod
    def of(
        cls,
        units: Sequence[Unit],
        periods: int,
        *,
        period_hours: float = 1.0,
        segments: int = DEFAULT_SEGMENTS,
        available: ArrayLike | None = None,
        required: ArrayLike = 0.0,
        extra_cost: ArrayLike = 0.0,
    ) -> Self:
        """Check `units` over `periods`. The three arrays broadcast to unit × period."""
        parameters = Parameters.of(units, period_hours, segments)
        if periods < 1:
            raise InputError(f"a horizon needs at least one period, not {periods}")
        shape, p_max = (len(units), periods), parameters.p_max[:, None]
        most = np.minimum(
            _spread("available", p_max if available is None else available, shape), p_max
        )
        least = _spread("required", required, shape)
        for unit, period in np.argwhere((least < 0) | (least > most))[:1]:
            raise InputError(
                f"unit {units[unit].name!r}, period {period + 1}: needs 0 ≤ required ≤ available, "
                f"but they are {least[unit, period]:g} and {most[unit, period]:g} MW"
            )
        extra = _spread("extra_cost", extra_cost, shape)
        return cls(parameters, State.initial(units), most, least, extra)

    @property
    def units(self) -> tuple[Unit, ...]:
        """The units, in the order of every array's rows."""
        return self.parameters.units

    @property
    def periods(self) -> int:
        """The length of the horizon."""
        return self.available.shape[1]

    @cached_property
    def periods_in_state(self) -> Ints:
        """Whole periods for which each unit has been on, or off."""
        periods = np.abs(self.state.hours) / self.parameters.period_hours
        return np.minimum(periods + 1e-9, EVER).astype(np.int64)

    @cached_property
    def periods_held(self) -> Ints:
        """Periods for which each unit must keep its initial status.

        That is the rest of its minimum time, or one period if it runs too high to stop.
        """
        data, state = self.parameters, self.state
        left = np.where(state.on, data.min_up, data.min_down) - self.periods_in_state
        return np.maximum(left, state.on & (state.output > data.shutdown_ramp + 1e-7))

    @cached_property
    def must_be_off(self) -> Bools:
        """Unit × period: unavailable, or still within `min_down` of a stop before the horizon."""
        resting = ~self.state.on[:, None] & self._within(self.parameters.min_down)
        return resting | (self.available < self.parameters.p_min[:, None])

    @cached_property
    def must_be_on(self) -> Bools:
        """Unit × period: must-run, required, or within `min_up` of a start before the horizon."""
        on = (self.state.on[:, None] & self._within(self.parameters.min_up)) | (self.required > 0)
        for unit in np.flatnonzero(self.parameters.must_run).tolist():
            on[unit] |= self._whenever_possible(unit)
        return on

    def select(self, rows: Sequence[int] | Ints) -> "Fleet":
        """The fleet of the units at `rows`."""
        old, index = self.parameters, np.asarray(rows)
        return Fleet(
            Parameters.of([old.units[row] for row in index], old.period_hours, old.segments),
            State(self.state.hours[index], self.state.output[index]),
            self.available[index],
            self.required[index],
            self.extra_cost[index],
        )

    def _within(self, minimum: Ints) -> Bools:
        return np.arange(self.periods) < (minimum - self.periods_in_state)[:, None]

    def _whenever_possible(self, unit: int) -> Bools:
        """A must-run unit's commitment: it rests `min_down` after an outage begins, and does not
        start where the next outage would cut `min_up` short."""
        blocked = self.must_be_off[unit]
        min_up, min_down = self.parameters.min_up[unit], self.parameters.min_down[unit]
        on = np.zeros(self.periods, dtype=bool)
        running, rested_at = self.state.on[unit], 0
        for period in range(self.periods):
            if running and blocked[period]:
                running, rested_at = False, period + min_down
            elif not running and period >= rested_at:
                running = not blocked[period : period + min_up].any()
            on[period] = running
        return on


def _spread(name: str, values: ArrayLike, shape: tuple[int, int]) -> Floats:
    array = np.asarray(values, dtype=float)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a value that is not a finite number")
    try:
        return np.broadcast_to(array, shape).copy()
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}, not unit × period {shape}") from None
