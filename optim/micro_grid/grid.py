"""A micro-grid over a horizon, in one weather (thesis appendix B).

A window or a plug-in interval is a row that runs from the position `first` until before `end`.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Bools, Floats, Ints
from markets.errors import InputError
from optim.micro_grid.merging import merge_elastic, merge_proportional

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class ElasticLoads:
    """Loads that need `energy` MWh (e) within their window, at up to `power` MW (w̄)."""

    first: Ints
    end: Ints
    energy: Floats
    power: Floats

    @classmethod
    def of(cls, first: ArrayLike, end: ArrayLike, energy: ArrayLike, power: ArrayLike) -> Self:
        """A row for each window; a single number holds for all."""
        return cls(*_rows("elastic loads", first, end, energy, power))

    def merged(self, period_hours: float) -> "ElasticLoads":
        """As few loads as can do exactly the same."""
        return _merged_loads(self, period_hours)


@lru_cache(maxsize=1)  # the scenarios of one micro-grid usually share their loads
def _merged_loads(loads: ElasticLoads, period_hours: float) -> ElasticLoads:
    windows = np.column_stack((loads.first, loads.end)).astype(float)
    windows, energy, power = merge_elastic(windows, loads.energy, loads.power, period_hours)
    return ElasticLoads.of(windows[:, 0], windows[:, 1], energy, power)


@dataclass(frozen=True, eq=False)
class Storages:
    """Batteries and cars, a row for each interval in which one is plugged in.

    Attributes:
        efficiency: The share of the energy drawn that is stored (α).
        charge, discharge: Greatest MW (ℓ̄, ū).
        initial: MWh when it is plugged in (I).
        final: Least MWh when it leaves.
        lowest, highest: MWh at the end of each period (S): row × period, or row × 1.
    """

    first: Ints
    end: Ints
    efficiency: Floats
    charge: Floats
    discharge: Floats
    initial: Floats
    final: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(
        cls,
        first: ArrayLike,
        end: ArrayLike,
        *,
        highest: ArrayLike,
        charge: ArrayLike,
        discharge: ArrayLike,
        efficiency: ArrayLike = 1.0,
        initial: ArrayLike = 0.0,
        final: ArrayLike = 0.0,
        lowest: ArrayLike = 0.0,
    ) -> Self:
        """A single number holds for all rows. The bounds may be by row, or row × period."""
        bounds = [np.asarray(bound, float) for bound in (lowest, highest)]
        bounds = [bound if bound.ndim == 2 else bound.reshape(-1, 1) for bound in bounds]
        by_row = (efficiency, charge, discharge, initial, final, *(b[:, 0] for b in bounds))
        columns = _rows("storages", first, end, *by_row)[:-2]
        try:
            low, high, _ = np.broadcast_arrays(*bounds, columns[0][:, None])
        except ValueError:
            raise InputError("storages: lowest and highest differ in their periods") from None
        columns += [low, high]
        return cls(*columns)

    @cached_property
    def merged(self) -> "Storages":
        """With those added up that share interval and efficiency, and differ only in size."""
        keys = np.column_stack((self.first, self.end, self.efficiency)).astype(float)
        amounts = np.column_stack([getattr(self, column.name) for column in fields(self)[3:]])
        keys, totals = merge_proportional(keys, amounts)
        first, end = keys[:, :2].T.astype(np.int64)
        return Storages(first, end, keys[:, 2], *totals[:, :4].T, *np.hsplit(totals[:, 4:], 2))

    @property
    def can_waste(self) -> Bools:
        """Those that would use up energy by charging and discharging at once."""
        return (self.efficiency < 1) & (self.charge > 0) & (self.discharge > 0)


def _rows(kind: str, first: ArrayLike, end: ArrayLike, *values: ArrayLike) -> list[Any]:
    try:
        arrays = np.broadcast_arrays(*(np.array(v, float, ndmin=1) for v in (first, end, *values)))
    except ValueError:
        raise InputError(f"{kind}: the columns must be numbers, equally many in each") from None
    if arrays[0].ndim > 1 or not np.isfinite(arrays).all() or (np.array(arrays[:2]) % 1).any():
        raise InputError(f"{kind}: every value must be finite, and first and end whole numbers")
    return [arrays[0].astype(np.int64), arrays[1].astype(np.int64), *arrays[2:]]


def _no_storage() -> Storages:
    return Storages.of([], [], highest=0, charge=0, discharge=0)


@dataclass(frozen=True, eq=False)
class MicroGrid:
    """Everything behind one meter. `Devices.over` builds one from a table.

    Attributes:
        load: MW of fixed and comfort loads in each period (r).
        solar, wind: MW produced in each period (b); none is curtailed.
    """

    load: Floats
    solar: Floats
    wind: Floats
    elastic: ElasticLoads = field(default_factory=lambda: ElasticLoads.of([], [], [], []))
    storage: Storages = field(default_factory=_no_storage)
    period_hours: float = 1.0

    def __post_init__(self) -> None:
        for key in ("load", "solar", "wind"):
            series = np.asarray(getattr(self, key), float)
            if np.ndim(self.load) != 1 or series.shape not in ((), np.shape(self.load)):
                raise InputError(f"a micro-grid's {key} needs one value for each period")
            if not (np.isfinite(series) & (series >= 0)).all():
                raise InputError(f"a micro-grid's {key} must be 0 MW or more in every period")
            object.__setattr__(self, key, np.broadcast_to(series, np.shape(self.load)))
        if not (self.periods and 0 < self.period_hours < np.inf):
            raise InputError("a micro-grid needs at least one period, of a positive length")
        if self.storage.lowest.shape[1] not in (1, self.periods):
            raise InputError(f"storages: bounds by period need {self.periods} columns")
        for kind, bad, rule in self._faults():
            if bad.any():
                raise InputError(f"{kind} {bad.argmax() + 1}: {rule}")

    @property
    def periods(self) -> int:
        """The length of the horizon."""
        return len(self.load)

    def _faults(self) -> list[tuple[str, Any, str]]:
        loads, stores = self.elastic, self.storage
        most = loads.power * (loads.end - loads.first) * self.period_hours * (1 + _ROUNDING)
        span = f"it needs 0 ≤ first < end ≤ {self.periods}"
        amounts = np.array((stores.charge, stores.discharge, stores.initial, stores.final))
        bounded = (stores.lowest >= 0) & (stores.lowest <= stores.highest)
        return [
            *(
                (
                    kind,
                    (rows.first < 0) | (rows.end <= rows.first) | (rows.end > self.periods),
                    span,
                )
                for kind, rows in (("elastic load", loads), ("storage", stores))
            ),
            ("elastic load", loads.energy < 0, "its energy must be 0 MWh or more"),
            ("elastic load", loads.energy > most, "its power cannot give its energy in its window"),
            ("storage", (amounts < 0).any(axis=0), "its powers and levels must be 0 or more"),
            ("storage", (stores.efficiency <= 0) | (stores.efficiency > 1), "0 < efficiency ≤ 1"),
            ("storage", ~bounded.all(axis=1), "it needs 0 ≤ lowest ≤ highest"),
            ("storage", ~np.isfinite(stores.highest).all(axis=1), "highest must be finite"),
        ]
