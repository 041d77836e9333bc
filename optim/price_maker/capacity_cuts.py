"""Cuts that stop the relaxation from selling more in a cell than the running units can give.

Revenue is a saw-tooth in the quantity. The LP bridges the teeth by mixing a cell that sells less
than the units produce with one that sells more than they could. But for any outlets I of one zone
and period, with Z the sum of their binaries, and for any output `level` of each unit,

    Σ_I sold  ≤  Σ_units (level · Z + the unit's output above that level).

The levels tried are the ends of the cost segments, and the limits just after a start and just
before a stop. With these cuts, a fixed commitment leaves little to branch on.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from markets.arrays import Floats
from optim.price_maker.company import CompanyModel
from optim.unit_commitment.plant import Plant, Term, is_number

_Form = list[tuple[float, Term]]


class CapacityCuts:
    """Separates the cuts for a compiled model; `column` gives a variable's position.

    Arrays run over places, padded with zeros. One more column, whose value is 1, takes constants.
    """

    def __init__(self, company: CompanyModel, column: Callable[[Term], int], columns: int) -> None:
        places = {key: value for key, value in company.market.outlets.items() if len(value) > 1}
        zone_of = company.problem.unit_zone
        splits = [
            [
                list(_splits(plant, period))
                for plant in company.units.plants
                if zone_of[plant.members[0]] == zone and plant.available[period]
            ]
            for zone, period in places
        ]
        units = max(map(len, splits), default=0)
        width = max((len(options) for place in splits for options in place), default=1)
        self._levels = np.zeros((len(places), units, width))
        entries = []
        for place, unit, option in np.ndindex(self._levels.shape):
            if unit < len(splits[place]):
                options, row = splits[place][unit], (place * units + unit) * width + option
                self._levels[place, unit, option], form = options[option % len(options)]
                entries += [
                    (weight * term, row, columns)
                    if is_number(term)
                    else (weight, row, column(term))
                    for weight, term in form
                ]
        weights, *index = np.array(entries).reshape(-1, 3).T
        shape = self._levels.size, columns + 1
        self._above = sparse.csr_array((weights, np.array(index, int)), shape)
        shape = len(places), max(map(len, places.values()), default=1)
        self._chosen, self._sold = np.zeros((2, *shape), int)
        self._most = np.full(shape, -1.0)
        for place, outlets in enumerate(places.values()):
            self._chosen[place, : len(outlets)] = [column(outlet.chosen) for outlet in outlets]
            self._sold[place, : len(outlets)] = [column(outlet.sold) for outlet in outlets]
            self._most[place, : len(outlets)] = [outlet.most for outlet in outlets]

    def violated(self, values: Floats, least: float) -> tuple[sparse.csr_array, Floats]:
        """Rows and upper limits: for each place the cut broken most, if by over `least` MW."""
        chosen = values[self._chosen] * (self._most >= 0)
        used = chosen > 1e-6
        sold = values[self._sold] * used
        order = np.argsort(np.where(used, -sold / np.maximum(chosen, 1e-6), 1.0), kind="stable")
        fullest = order[:, : used.sum(1).max(initial=1)]
        share, total = (np.take_along_axis(part, fullest, 1).cumsum(1) for part in (chosen, sold))
        above = (self._above @ np.append(values, 1.0)).reshape(self._levels.shape)
        room = share[:, :, None, None] * self._levels[:, None] + above[:, None]
        violation = total - room.min(3).sum(2)
        places = np.flatnonzero(violation.max(1) > least)
        if not len(places):
            return sparse.csr_array((0, len(values))), np.zeros(0)
        last, (_, units, width) = violation[places].argmax(1), self._levels.shape
        forms = (places[:, None] * units + np.arange(units)) * width + room[places, last].argmin(2)
        level = self._levels.ravel()[forms].sum(1)
        among_fullest = order[places].argsort(1) <= last[:, None]
        inside = np.where(used[places], among_fullest, self._most[places] > level[:, None])
        cut, outlet = np.nonzero(inside)
        taken = self._above[forms.ravel()].tocoo()
        weights = np.ones(len(cut)), -level[cut], -taken.data
        rows = cut, cut, taken.row // max(units, 1)
        columns = self._sold[places[cut], outlet], self._chosen[places[cut], outlet], taken.col
        weight, row, column = np.concatenate(weights), np.concatenate(rows), np.concatenate(columns)
        free = column < len(values)
        matrix = sparse.csr_array(
            (weight[free], (row[free], column[free])), (len(places), len(values))
        )
        return matrix, -np.bincount(row, weight * ~free, len(places)).astype(float)


def _splits(plant: Plant, period: int) -> Iterator[tuple[float, _Form]]:
    """Levels of output, each with a linear form that is at least the output above it."""
    on, available = plant.on[period], plant.available[period]
    segments = [(1.0, segment) for segment in plant.segments[period]]
    yield 0.0, [(plant.p_min, on), *segments]
    yield available, []
    for index, level in enumerate(np.cumsum([plant.p_min, *plant.widths])[:-1]):
        yield level, segments[index:]
    starts, stops = plant.start[period:], plant.stop[period + 1 :]
    for level, switches in ((plant.startup_ramp, starts), (plant.shutdown_ramp, stops)):
        if switches and level < available:
            yield level, [(available - level, on), (level - available, switches[0])]
