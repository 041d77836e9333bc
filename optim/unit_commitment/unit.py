"""A generating unit as its owner describes it, in MW and hours."""

from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from markets.arrays import Floats

DEFAULT_SEGMENTS = 4

_Amount = Annotated[float, Field(ge=0)]
_Limit = Annotated[float, Field(gt=0)]


class Unit(BaseModel):
    """One generating unit. A limit that is left out does not bind.

    An hour on at output p costs `no_load_cost + linear_cost·p + quadratic_cost·p²`, plus the
    piecewise linear `cost_points` if given. Wind and solar are units without limits whose
    availability varies.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    name: str = Field(min_length=1, description="Unique name.")
    zone: str = Field(min_length=1, description="Bidding zone.")
    p_max: _Amount = Field(description="Greatest output, MW.")
    linear_cost: float = Field(description="Cost per MWh, besides fuel and CO2.")
    technology: str = Field("other", description="Label that groups units in results.")
    p_min: _Amount = Field(0.0, description="Least output while on, MW.")
    no_load_cost: float = Field(0.0, description="Cost per hour on.")
    quadratic_cost: _Amount = Field(0.0, description="Cost per MW² and hour.")
    cost_points: tuple[tuple[float, float], ...] = Field(
        (), description="Convex further cost: (MW, cost per hour) from `p_min` to `p_max`."
    )
    min_up: _Amount = Field(0.0, description="Least hours on after a start.")
    min_down: _Amount = Field(0.0, description="Least hours off after a stop.")
    hot_start_cost: _Amount = Field(0.0, description="Cost of a start.")
    cold_start_cost: _Amount | None = Field(
        None, description="Cost of a start after over `min_down + cold_start_hours` hours off."
    )
    cold_start_hours: _Amount = Field(0.0, description="See `cold_start_cost`.")
    start_costs: tuple[tuple[_Amount, _Amount], ...] = Field(
        (),
        description="In place of hot and cold: (least hours off, cost), rising. "
        "The first cost also holds for shorter stops.",
    )
    shutdown_cost: _Amount = Field(0.0, description="Cost of a stop.")
    ramp_up: _Limit | None = Field(None, description="Greatest rise while on, MW per hour.")
    ramp_down: _Limit | None = Field(None, description="Greatest fall while on, MW per hour.")
    startup_ramp: _Amount | None = Field(
        None, description="Greatest output in the first period on, MW."
    )
    shutdown_ramp: _Amount | None = Field(
        None, description="Greatest output in the last period on, MW."
    )
    shutdown_reserve: _Amount = Field(
        0.0, description="MW by which reserve may reach above `shutdown_ramp` before a stop."
    )
    initial_hours: float | None = Field(
        None, description="Hours on (positive) or off (negative) before the first period."
    )
    initial_output: _Amount | None = Field(None, description="MW before the first period.")
    must_run: bool = Field(False, description="On whenever availability and `min_down` allow.")
    offers_reserve: bool = Field(True, description="Its headroom counts as spinning reserve.")

    def cost_curve(self, segments: int = DEFAULT_SEGMENTS) -> tuple[Floats, Floats]:
        """Breakpoints from `p_min` to `p_max`, and the cost of an hour at each.

        A quadratic cost becomes `segments` equal chords.
        """
        knots = np.linspace(self.p_min, self.p_max, segments + 1 if self.quadratic_cost else 2)
        points = np.array(self.cost_points).reshape(-1, 2)
        # A point that all but meets a knot would leave a sliver whose slope is rounding noise.
        apart = [mw for mw in points[1:-1, 0] if np.abs(knots - mw).min() > 1e-7]
        output = np.union1d(knots, apart)
        cost = self.no_load_cost + self.linear_cost * output
        cost += self.quadratic_cost * np.interp(output, knots, knots**2)
        if self.cost_points:
            cost += np.interp(output, points[:, 0], points[:, 1])
        return output, cost

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = self._output_problems() + self._start_problems() + self._curve_problems()
        if problems:
            raise ValueError(f"unit {self.name!r}: " + "; ".join(problems))
        return self

    def _output_problems(self) -> list[str]:
        if self.p_min > self.p_max:
            return [f"p_min {self.p_min:g} is above p_max {self.p_max:g}"]
        problems = [
            f"{key} {limit:g} is below p_min {self.p_min:g}, so the unit could never switch"
            for key in ("startup_ramp", "shutdown_ramp")
            if (limit := getattr(self, key)) is not None and limit < self.p_min
        ]
        hours, output = self.initial_hours, self.initial_output
        if hours == 0:
            problems.append("initial_hours is 0; make it positive if on, negative if off")
        elif hours is not None and hours > 0:
            if output is not None and not self.p_min <= output <= self.p_max:
                problems.append(f"initial_output {output:g} is not between p_min and p_max")
        elif output:
            problems.append(f"initial_output {output:g} needs a positive initial_hours")
        return problems

    def _start_problems(self) -> list[str]:
        if self.start_costs and (self.hot_start_cost or self.cold_start_cost is not None):
            return ["give start_costs or hot_start_cost and cold_start_cost, not both"]
        if self.cold_start_cost is not None and self.cold_start_cost < self.hot_start_cost:
            return [
                f"cold_start_cost {self.cold_start_cost:g} is below "
                f"hot_start_cost {self.hot_start_cost:g}"
            ]
        steps = np.diff(np.array(self.start_costs).reshape(-1, 2), axis=0)
        if (steps[:, 0] <= 0).any() or (steps[:, 1] < 0).any():
            return ["start_costs must have rising hours, and costs that never fall"]
        return []

    def _curve_problems(self) -> list[str]:
        if not self.cost_points:
            return []
        output, cost = np.array(self.cost_points).T
        ends_match = np.allclose(output[[0, -1]], (self.p_min, self.p_max))
        if not ends_match or (np.diff(output) <= 0).any():
            return ["cost_points must rise in MW from p_min to p_max"]
        if (np.diff(np.diff(cost) / np.diff(output)) < -1e-6).any():
            return ["cost_points must be convex: no segment may be cheaper than the one before"]
        return []
