"""The instance files of the thesis's chapter 6 (github.com/jdeboeck/BPUC)."""

from collections.abc import Sequence

import numpy as np

from markets.errors import InputError
from markets.network import Network
from markets.orders import Orders
from scenarios.files import PathLike, read_text
from scenarios.numbers import instance_mark, parse_number

THESIS_ZONES = ("NL", "BE", "FR", "DE")


def is_bpuc(path: PathLike) -> bool:
    """Whether the file begins with a line of numbers, as no orders table does."""
    try:
        lines = _content(read_text(path)[:10_000])
    except InputError:
        return False
    return bool(lines) and all(word.isdecimal() for word in lines[0][1])


def read_bpuc(
    path: PathLike,
    zones: Sequence[str] | None = None,
    *,
    price_floor: float = -np.inf,
    price_cap: float = np.inf,
) -> tuple[Orders, Network]:
    """The rivals' offers with each zone's demand, which takes any price, and the network.

    The file does not name its `zones`. Four are NL, BE, FR and DE; any other number 1, 2, …
    """
    lines = _Lines(path)
    periods, total, _, count = lines.counts(4, "the periods, bids, generators and zones")
    if not periods or not count:
        raise InputError(f"{lines.place}: there must be at least one period and one zone")
    linked = [lines.numbers(count, "a row of the graph matrix") for _ in range(count)]
    names = _names(path, zones, count)
    capacities = {}
    for source, row in zip(names, linked, strict=True):
        limits = lines.numbers(count, f"the capacities from {source}")
        for sink, link, limit in zip(names, row, limits, strict=True):
            if limit and (not link or sink == source):
                raise InputError(
                    f"{lines.place}: capacity {limit:g} from {source} to {sink}, which the graph "
                    "matrix does not link; make it 0, or add the link"
                )
            if link and sink != source:
                capacities[source, sink] = limit
    offers = lines.counts(count, "the number of bids of each zone")
    if sum(offers) != total:
        raise InputError(f"{lines.place}: the bids add up to {sum(offers)}, not {total} as stated")
    rows: list[tuple[int, str, str, float, float]] = []
    for period in range(1, periods + 1):
        for zone, number in zip(names, offers, strict=True):
            where = f"{zone} in period {period}"
            (demand,) = lines.numbers(1, f"the demand of {where}")
            rows.append((period, zone, "buy", np.nan, demand))
            for _ in range(number):
                price, quantity = lines.numbers(2, f"a price and a quantity for {where}", signed=1)
                if not price_floor <= price <= price_cap:
                    raise InputError(
                        f"{lines.place}: the price {price:g} must lie between the floor "
                        f"{price_floor:g} and the cap {price_cap:g}"
                    )
                rows.append((period, zone, "sell", price, quantity))
    lines.end(f"the {periods} periods of the first line")
    return Orders.from_rows(rows), Network.of(capacities)


def _names(path: PathLike, zones: Sequence[str] | None, count: int) -> Sequence[str]:
    if zones is None:
        return THESIS_ZONES if count == 4 else [str(number + 1) for number in range(count)]
    if len(set(zones)) != count or len(zones) != count:
        raise InputError(f"{path} has {count} zones; give as many different names, not {zones}")
    return zones


def _content(text: str) -> list[tuple[int, list[str]]]:
    """The words of each line that has any before a `#`, with its number."""
    words = (line.partition("#")[0].split() for line in text.split("\n"))
    return [(number, found) for number, found in enumerate(words, 1) if found]


class _Lines:
    """The lines of a file, taken one after the other."""

    def __init__(self, path: PathLike) -> None:
        lines = _content(read_text(path))
        self._decimal = instance_mark([word for _, words in lines for word in words])
        self._path, self._left = path, iter(lines)
        self.place = str(path)

    def numbers(self, count: int, what: str, signed: int = 0) -> list[float]:
        """The next line. Only its first `signed` numbers may be negative."""
        number, words = next(self._left, (0, []))
        if not number:
            raise InputError(f"{self.place}: the file ends here, before {what}")
        self.place = f"{self._path}, line {number}"
        if len(words) != count:
            shown = " ".join(words)[:60]
            raise InputError(f"{self.place}: expected {what} ({count} numbers), not {shown!r}")
        values = []
        for word in words:
            try:
                values.append(parse_number(word, self._decimal))
            except ValueError as error:
                raise InputError(f"{self.place}: {word[:60]!r} {error}; expected {what}") from None
        if (lowest := min(values[signed:])) < 0:
            raise InputError(f"{self.place}: {lowest:g} must be 0 or more in {what}")
        return values

    def counts(self, count: int, what: str) -> list[int]:
        """The next line, of whole numbers."""
        values = self.numbers(count, what)
        if any(value % 1 for value in values):
            raise InputError(f"{self.place}: {what} must be whole numbers")
        return [int(value) for value in values]

    def end(self, what: str) -> None:
        """Refuse any further line."""
        for number, _ in self._left:
            raise InputError(f"{self._path}, line {number}: the file goes on after {what}")
