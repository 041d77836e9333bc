"""Concave piecewise-linear functions of a unit's output, compiled.

A curve is the rows `first` to `last`, both included, of a table of points. A row holds an
output, the value there and the slope to its right. A curve may be a single point.
"""

from markets.arrays import Floats
from optim.unit_commitment.dynamic_compile import inner

OUTPUT, VALUE, SLOPE = 0, 1, 2
TINY = 1e-9
"""MW within which two outputs are the same."""


@inner
def summit(points: Floats, first: int, last: int) -> int:
    """The row of the lowest output at which the curve is greatest."""
    while first < last and points[first, SLOPE] > 0:
        first += 1
    return first


@inner
def value_at(points: Floats, first: int, last: int, output: float) -> float:
    """The curve's value at an output within its range."""
    while first < last and points[first + 1, OUTPUT] <= output:
        first += 1
    return points[first, VALUE] + points[first, SLOPE] * (output - points[first, OUTPUT])


@inner
def covers(points: Floats, first: int, last: int, other_first: int, other_last: int) -> bool:
    """Whether the curve is at least the other one, wherever that is defined."""
    if (
        points[first, OUTPUT] > points[other_first, OUTPUT] + TINY
        or points[last, OUTPUT] < points[other_last, OUTPUT] - TINY
    ):
        return False
    # Between two of the other's points the difference is concave, so it is least at one of them.
    for row in range(other_first, other_last + 1):
        output, value = points[row, OUTPUT], points[row, VALUE]
        while first < last and points[first + 1, OUTPUT] <= output:
            first += 1
        own = points[first, VALUE] + points[first, SLOPE] * (output - points[first, OUTPUT])
        if own < value - 1e-15 * abs(value):
            return False
    return True


@inner
def advance(
    points: Floats,
    first: int,
    last: int,
    fall: float,
    rise: float,
    profits: Floats,
    profit_first: int,
    profit_last: int,
    into: Floats,
    row: int,
) -> int:
    """Write g(p) = profit(p) + max {f(q): −fall ≤ p − q ≤ rise} to `into`, from `row` on.

    The maximum moves the rising part of f left by `fall` and the falling part right by `rise`,
    with a level piece between them. Returns g's last row, or −1 if no output can be reached.
    """
    low = max(points[first, OUTPUT] - fall, profits[profit_first, OUTPUT])
    high = min(points[last, OUTPUT] + rise, profits[profit_last, OUTPUT])
    if low > high + TINY:
        return -1
    output = min(low, profits[profit_last, OUTPUT])
    top = first
    while top < last and points[top, SLOPE] > 0:
        top += 1
    # The moved curve has one point more than f: its piece `top` is the level one.
    piece, own = first, profit_first
    while True:
        end = high
        while piece <= last:
            end = points[piece + 1, OUTPUT] - fall if piece < top else points[piece, OUTPUT] + rise
            if end > output or piece == last:
                break
            piece += 1
        while own < profit_last and profits[own + 1, OUTPUT] <= output:
            own += 1
        source = piece if piece <= top else piece - 1
        slope = 0.0 if piece == top else points[source, SLOPE]
        begin = points[source, OUTPUT] + (-fall if piece <= top else rise)
        into[row, OUTPUT] = output
        into[row, SLOPE] = slope + profits[own, SLOPE]
        into[row, VALUE] = (points[source, VALUE] + slope * (output - begin)) + (
            profits[own, VALUE] + profits[own, SLOPE] * (output - profits[own, OUTPUT])
        )
        if output >= high:
            return row
        output = min(end, profits[own + 1, OUTPUT], high)
        row += 1
