"""Profit as a piecewise linear function of the MW bid so far, and one more bid's effect on it.

A function is an array with a row for each piece, in rising order and with gaps where nothing is
worth keeping. Holding whole pieces rather than sample points makes the search exact on real
numbers: the candidate quantities, residual demands plus or minus sums of capacities, arise as
the ends of pieces, and only where they can matter.
"""

import numpy as np
from numba import njit

from markets.arrays import Floats
from optim.stochastic.ladder import CHANCE, PREMIUM, SOLD

LOW, HIGH, BASE, SLOPE, CELL, TRAIL, GENERATOR, START = range(8)
"""A piece is worth BASE + SLOPE·x from LOW to HIGH, within one CELL. It follows the bids of TRAIL
and then, unless GENERATOR is −1, a bid from START MW up to x; START is −1 for full capacity."""
COLUMNS = 8
SLIVER = 1e-9
_TIE = 1e-8


@njit(cache=True)
def put(pieces: Floats, count: int, source: Floats, row: int, low: float, high: float) -> None:
    """Copy a part of `source[row]` to `pieces[count]`."""
    for column in range(BASE, COLUMNS):
        pieces[count, column] = source[row, column]
    pieces[count, LOW], pieces[count, HIGH] = low, high


@njit(cache=True)
def gain_line(rung: Floats, grid: Floats, cell: int, margin: float) -> tuple[float, float]:
    """The base and slope of φ on `cell`, for a bid `margin` above its generator's cost."""
    chance = rung[CHANCE, cell]
    return margin * (rung[SOLD, cell] - chance * grid[cell]), margin * chance + rung[PREMIUM, cell]


@njit(cache=True)
def envelope(first: Floats, second: Floats) -> Floats:
    """The greater of two functions; the first where they tie."""
    if len(first) == 0 or len(second) == 0:
        return first if len(first) else second
    out = np.empty((4 * (len(first) + len(second)), COLUMNS))
    count, i, j, x, previous = 0, 0, 0, -np.inf, -1
    while i < len(first) or j < len(second):
        from_first = max(first[i, LOW], x) if i < len(first) else np.inf
        from_second = max(second[j, LOW], x) if j < len(second) else np.inf
        x = min(from_first, from_second)
        end = min(
            first[i, HIGH] if from_first == x else from_first,
            second[j, HIGH] if from_second == x else from_second,
        )
        starts_first = ends_first = from_first == x
        crossing = end
        if from_first == from_second:
            base, slope = first[i, BASE] - second[j, BASE], first[i, SLOPE] - second[j, SLOPE]
            starts_first, ends_first = base + slope * x >= -_TIE, base + slope * end >= -_TIE
            if starts_first != ends_first:
                crossing = min(max(-base / slope, x), end)
        for is_first, low, high in ((starts_first, x, crossing), (ends_first, crossing, end)):
            winner = 2 * i if is_first else 2 * j + 1
            if high > low and winner == previous:
                out[count - 1, HIGH] = high
            elif high - low > SLIVER:
                if is_first:
                    put(out, count, first, i, low, high)
                else:
                    put(out, count, second, j, low, high)
                count, previous = count + 1, winner
        x = end
        i += i < len(first) and first[i, HIGH] <= x
        j += j < len(second) and second[j, HIGH] <= x
    return out[:count]


@njit(cache=True)
def best_starts(
    pieces: Floats, rung: Floats, grid: Floats, generator: int, margin: float, capacity: float
) -> Floats:
    """For each b, the greatest profit(a) − φ(a) over b − capacity ≤ a < b.

    The best a is the higher end of a piece or, on a falling piece, b − capacity.
    """
    peaks, full = np.empty((len(pieces), COLUMNS)), np.empty((len(pieces), COLUMNS))
    falling = 0
    for row in range(len(pieces)):
        base, slope = gain_line(rung, grid, int(pieces[row, CELL]), margin)
        base, slope = pieces[row, BASE] - base, pieces[row, SLOPE] - slope
        low, high = pieces[row, LOW], pieces[row, HIGH]
        peak = low if slope < -SLIVER else high
        put(peaks, row, pieces, row, peak, peak + capacity)
        peaks[row, BASE], peaks[row, SLOPE] = base + slope * peak, 0.0
        peaks[row, GENERATOR], peaks[row, START] = generator, peak
        if slope < -SLIVER:
            put(full, falling, peaks, row, low + capacity, high + capacity)
            full[falling, BASE], full[falling, SLOPE] = base - slope * capacity, slope
            full[falling, START] = -1.0
            falling += 1
    return envelope(_sliding_maximum(peaks), full[:falling])


@njit(cache=True)
def _sliding_maximum(flats: Floats) -> Floats:
    """The envelope of flat pieces that overlap, have one length and come in rising order."""
    out = np.empty((len(flats), COLUMNS))
    count = 0
    for row in range(len(flats)):
        low, high = flats[row, LOW], flats[row, HIGH]
        while count and out[count - 1, HIGH] > low and out[count - 1, BASE] < flats[row, BASE]:
            if out[count - 1, LOW] < low:
                out[count - 1, HIGH] = low
            else:
                count -= 1
        if count:
            low = max(low, out[count - 1, HIGH])
        if high > low:
            put(out, count, flats, row, low, high)
            count += 1
    return out[:count]
