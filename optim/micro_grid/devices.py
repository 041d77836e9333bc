"""Devices with daily habits, and the micro-grid that they make over a horizon."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from markets.calendar import MINUTES_A_DAY
from markets.errors import InputError, unknown
from optim.micro_grid import device_rules as rules
from optim.micro_grid.device_rules import COMFORT, ELASTIC, FIXED, SOLAR, STORAGE, WIND
from optim.micro_grid.grid import ElasticLoads, MicroGrid, Storages
from optim.micro_grid.merging import merge_elastic, merge_proportional
from optim.micro_grid.timeline import SATURDAY, Timeline

_WEEK = 7 * MINUTES_A_DAY
_MOST_REPORTED = 10
_SIZED = ("power", "discharge_power", "lowest", "highest", "initial", "final")


class Windows(NamedTuple):
    """The windows that touch a horizon: each one's device, and its positions before any cut."""

    device: Ints
    first: Ints
    end: Ints


@dataclass(frozen=True, eq=False)
class Devices:
    """A table of devices, by column. Build one with `from_rows` or `from_columns`.

    Attributes:
        kind, days: Positions in `device_rules.KINDS` and `DAYS`.
        opens, lasts: Minutes after midnight, and minutes. Without a window both are 0.
        power, discharge_power: MW, times the row's `count`, like the rest.
        energy: MWh in each window of an elastic load.
        lowest, highest, initial, final: A storage's levels in MWh.
    """

    kind: Ints
    days: Ints
    opens: Ints
    lasts: Ints
    efficiency: Floats
    energy: Floats
    power: Floats
    discharge_power: Floats
    lowest: Floats
    highest: Floats
    initial: Floats
    final: Floats

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[str, Any]]) -> Self:
        """A mapping for each device, with the keys of a device table."""
        rows = list(rows)
        keys = dict.fromkeys(["kind", *(key for row in rows for key in row)])
        return cls.from_columns({key: [row.get(key) for row in rows] for key in keys})

    @classmethod
    def from_columns(
        cls,
        columns: Mapping[str, Any],
        place: Callable[[int], str] = lambda row: f"device {row + 1}",
    ) -> Self:
        """Columns in which None or NaN is an empty cell. `place` names a row in messages."""
        known = ("name", "kind", "days", *rules.COLUMNS)
        if strangers := [key for key in columns if key not in known]:
            raise InputError(unknown("device column", strangers[0], known))
        kind = _codes("kind", columns.get("kind", ()), rules.KINDS, place)
        days = [day or "all" for day in columns.get("days", [None] * len(kind))]
        which = _codes("days", days, rules.DAYS, place)
        given = {key: _numbers(key, columns.get(key), len(kind)) for key in rules.COLUMNS}
        problems = []
        for bad, key, rule in rules.faults(kind, which, given):
            for row in np.flatnonzero(bad)[:_MOST_REPORTED].tolist():
                value = repr(days[row]) if key == "days" else f"{given[key][row]:g}"
                problems.append(f"{place(row)}: {key} is {value.replace('nan', 'empty')}; {rule}")
        if problems:
            raise InputError(*problems)
        full = rules.with_defaults(given)
        hours = np.nan_to_num((full["start"] % 24, rules.window_hours(full["start"], full["end"])))
        opens, lasts = np.floor(hours[0] * 60 + 1e-6), np.ceil(hours[1] * 60 - 1e-6)
        return cls(
            *(kind, which, opens.astype(np.int64), lasts.astype(np.int64), full["efficiency"]),
            *(full[key] * full["count"] for key in ("energy", "power", "discharge_power")),
            *(full[key] * full["capacity"] * full["count"] for key in rules.LEVELS),
        )

    def __len__(self) -> int:
        return len(self.kind)

    def total_power(self, kind: str) -> float:
        """The MW of all devices of one kind."""
        return float(self.power[self.kind == rules.KINDS.index(kind)].sum())

    def unmanaged_load(self, timeline: Timeline) -> Floats:
        """MW consumed if elastic loads and cars drew evenly over their windows."""
        return _by_period(self._unmanaged_week, timeline)

    def merged(self, period_minutes: int) -> "Devices":
        """The fewest devices that can do the same in periods of this length."""
        opens, lasts = self._whole_periods(period_minutes)
        keys = np.column_stack((self.kind, self.days, opens, lasts, self.efficiency))
        sized = np.column_stack([getattr(self, key) for key in _SIZED])
        loads, stores = self.kind == ELASTIC, self.kind == STORAGE
        rigid = ~loads & ~stores
        keys[rigid, 2], keys[rigid, 3] = self.opens[rigid], self.lasts[rigid]
        hours = period_minutes / 60
        windows, energy, power = merge_elastic(
            keys[loads], self.energy[loads], self.power[loads], hours
        )
        parts = [
            (windows, energy, power),
            *(
                (kinds, np.zeros(len(kinds)), totals)
                for kinds, totals in (
                    merge_proportional(keys[rigid], sized[rigid, :1]),
                    merge_proportional(keys[stores], sized[stores]),
                )
            ),
        ]
        width, blocks = len(fields(self)), [np.column_stack(part) for part in parts]
        table = np.vstack([np.pad(b, ((0, 0), (0, width - b.shape[1]))) for b in blocks]).T
        return Devices(*table[:4].astype(np.int64), *table[4:])

    def over(
        self,
        timeline: Timeline,
        *,
        solar: ArrayLike = 0.0,
        wind: ArrayLike = 0.0,
        state: Floats | None = None,
    ) -> MicroGrid:
        """The micro-grid over `timeline`. Where an end cuts a window, the device is taken to act
        as late as it can, so that the two parts of a night add up to one.

        Args:
            solar, wind: Output as a share of `power`, in each period.
            state: For each device at the start: a storage's MWh, or the MWh that an elastic load
                still needs in its open window. NaN for the default.
        """
        state = np.full(len(self), np.nan) if state is None else state
        return MicroGrid(
            load=_by_period(self._rigid_week, timeline),
            solar=self.power[self.kind == SOLAR].sum() * np.asarray(solar, float),
            wind=self.power[self.kind == WIND].sum() * np.asarray(wind, float),
            elastic=self._elastic(timeline, state),
            storage=self._storage(timeline, state),
            period_hours=timeline.period_hours,
        )

    def windows(self, timeline: Timeline, kind: int) -> Windows:
        """The rows that `over` makes for elastic loads or storages, in the same order."""
        opens, lasts = self._whole_periods(timeline.period_minutes)
        timed = np.flatnonzero((self.kind == kind) & (self.lasts > 0))
        days = np.arange(-1, timeline.minutes[-1] // MINUTES_A_DAY + 1)
        weekend = (timeline.weekday + days[:, None]) % 7 >= SATURDAY
        day, row = np.nonzero((self.days[timed] == 0) | (self.days[timed] == 1 + weekend))
        device = timed[row]
        begins = days[day] * MINUTES_A_DAY + opens[device]
        first, end = timeline.position(begins), timeline.position(begins + lasts[device])
        kept = np.maximum(first, 0) < np.minimum(end, timeline.periods)
        always = np.flatnonzero((self.kind == kind) & (self.lasts == 0))
        return Windows(
            np.concatenate((always, device[kept])),
            np.concatenate((np.full(len(always), -1), first[kept])),
            np.concatenate((np.full(len(always), timeline.periods), end[kept])),
        )

    def _elastic(self, timeline: Timeline, state: Floats) -> ElasticLoads:
        device, first, end = self.windows(timeline, ELASTIC)
        power, cut = self.power[device], np.minimum(end, timeline.periods)
        step = power * timeline.period_hours
        carried = (first < 0) & ~np.isnan(state[device])
        first = np.maximum(first, 0)
        # A night that loses an hour may be too short for a device that needs all of it.
        needed = np.where(carried, state[device], self.energy[device]).clip(0, step * (end - first))
        energy = (needed - step * (end - cut)).clip(0, step * (cut - first))
        return ElasticLoads(first, cut, energy, power)

    def _storage(self, timeline: Timeline, state: Floats) -> Storages:
        device, first, end = self.windows(timeline, STORAGE)
        efficiency, power, final = self.efficiency[device], self.power[device], self.final[device]
        lowest, highest, initial = self.lowest[device], self.highest[device], self.initial[device]
        step, cut = efficiency * power * timeline.period_hours, np.minimum(end, timeline.periods)
        latest = np.maximum(initial, final - step * end)
        carried = np.where(np.isnan(state[device]), latest, state[device]).clip(lowest, highest)
        level, first = np.where(first < 0, carried, initial), np.maximum(first, 0)
        final = np.maximum(final - step * (end - cut), np.minimum(initial, final))
        final = np.minimum(final, level + step * (cut - first))
        limits = (efficiency, power, self.discharge_power[device])
        return Storages(first, cut, *limits, level, final, lowest[:, None], highest[:, None])

    def _whole_periods(self, minutes: int) -> tuple[Ints, Ints]:
        """`opens` and `lasts`, widened to whole periods."""
        opens = self.opens // minutes * minutes
        lasts = -((opens - self.opens - self.lasts) // minutes) * minutes
        return opens, np.minimum(lasts, MINUTES_A_DAY)

    @cached_property
    def _rigid_week(self) -> Floats:
        return (
            self._week(self.power * (self.kind == COMFORT)) + self.power[self.kind == FIXED].sum()
        )

    @cached_property
    def _unmanaged_week(self) -> Floats:
        drawn = self.energy + np.maximum(self.final - self.initial, 0) / self.efficiency
        return self._rigid_week + self._week(drawn * 60 / np.maximum(self.lasts, 1))

    def _week(self, power: Floats) -> Floats:
        """For each minute from Monday on, the sum of `power` over the windows that are open."""
        changes = np.zeros(2 * _WEEK)
        for day in range(7):
            active = power * ((self.days == 0) | (self.days == 1 + (day >= SATURDAY)))
            begins = day * MINUTES_A_DAY + self.opens
            changes += np.bincount(begins, active, len(changes))
            changes -= np.bincount(begins + self.lasts, active, len(changes))
        return np.maximum(changes.cumsum().reshape(2, -1).sum(axis=0), 0.0)


def _by_period(week: Floats, timeline: Timeline) -> Floats:
    minute = (timeline.weekday * MINUTES_A_DAY + timeline.minutes) % _WEEK
    return week.reshape(-1, timeline.period_minutes)[minute // timeline.period_minutes].mean(axis=1)


def _codes(key: str, cells: Sequence[Any], known: Sequence[str], place: Callable[..., str]) -> Ints:
    code = {name: index for index, name in enumerate(known)}
    codes = np.array([code.get(str(cell).casefold(), -1) for cell in cells], np.int64)
    if bad := np.flatnonzero(codes < 0)[:_MOST_REPORTED].tolist():
        raise InputError(*(f"{place(row)}: {unknown(key, cells[row], known)}" for row in bad))
    return codes


def _numbers(key: str, cells: Any, rows: int) -> Floats:
    try:
        return np.broadcast_to(np.array(cells, float), rows)
    except (TypeError, ValueError):
        raise InputError(f"the device column {key} needs a number or None in each row") from None
