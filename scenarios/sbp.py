"""Stochastic bidding instances in the two layouts that De Boeck published.

2020: a name, then `bidders generators scenarios price-cap`. 2022: `scenarios generators rivals`.
Both go on with a number a line: demands, probabilities, costs, capacities, then every scenario's
rival quantities, then every scenario's rival prices.
"""

import logging
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats
from markets.errors import InputError
from optim.stochastic import BiddingProblem, Generator, MarketScenario
from scenarios.files import PathLike, read_text
from scenarios.numbers import instance_mark, parse_number

_HEADERS = (
    "'bidders generators scenarios price-cap' after a line with a name (2020 layout), "
    "or 'scenarios generators rivals' (2022 layout)"
)
_MOST_PROBLEMS = 20
_log = logging.getLogger("gridbid")


class _Word(NamedTuple):
    line: int
    text: str


class _Header(NamedTuple):
    line: int
    scenarios: int
    generators: int
    rivals: int
    price_cap: float | None

    def sections(self) -> dict[str, int]:
        """How many numbers of each kind follow."""
        offers = self.scenarios * self.rivals
        return {
            "demand": self.scenarios,
            "probability": self.scenarios,
            "cost": self.generators,
            "capacity": self.generators,
            "rival's quantity": offers,
            "rival's price": offers,
        }


def read_sbp(path: PathLike, *, price_cap: float | None = None) -> BiddingProblem:
    """Read either layout. Text after `(` or `#` is a comment.

    `price_cap` replaces the file's. The 2022 layout has none, and takes the highest rival price.
    """
    lines = [
        (number, texts)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if (texts := line.partition("(")[0].partition("#")[0].split())
    ]
    words = [_Word(number, text) for number, texts in lines for text in texts]
    mark = instance_mark([word.text for word in words])
    header = _read_header(path, lines, mark)
    body = [word for word in words if word.line > header.line]
    demand, probability, cost, capacity, quantity, price = _read_body(path, header, body, mark)

    if price_cap is None:
        if header.price_cap is None and not price.size:
            raise InputError(
                f"{path}: there is no rival price to take as the cap; give a price cap"
            )
        price_cap = float(price.max()) if header.price_cap is None else header.price_cap
    offers = np.column_stack((price, quantity)).reshape(header.scenarios, header.rivals, 2)
    try:
        problem = BiddingProblem(
            tuple(map(Generator, cost.tolist(), capacity.tolist())),
            tuple(map(MarketScenario, probability.tolist(), demand.tolist(), offers)),
            price_cap,
        )
    except InputError as error:
        raise InputError(*(f"{path}: {cause}" for cause in error.problems)) from None
    if above := int((price > price_cap).sum()):
        _log.warning("%s: %d rival offers above the cap %g never sell", path, above, price_cap)
    return problem


def _read_header(path: PathLike, lines: list[tuple[int, list[str]]], mark: str | None) -> _Header:
    if not lines:
        raise InputError(f"{path}: empty; it should start with {_HEADERS}")
    headers = [
        (line, words)
        for line, words in lines[:2]
        if len(words) in (3, 4) and all(word.isascii() and word.isdigit() for word in words[:3])
    ]
    if not headers:
        shown = " ".join(lines[0][1])[:60]
        raise InputError(f"{path}, line {lines[0][0]}: starts with {shown!r}; expected {_HEADERS}")
    line, words = headers[0]
    first, generators, last = (int(word[:18]) for word in words[:3])
    if len(words) == 3:
        return _Header(line, first, generators, last, None)
    if first < generators:
        raise InputError(
            f"{path}, line {line}: {first} bidders are fewer than the {generators} generators; "
            "count the generators among the bidders"
        )
    try:
        return _Header(line, last, generators, first - generators, parse_number(words[3], mark))
    except ValueError as error:
        raise InputError(f"{path}, line {line}: price cap {words[3][:40]!r} {error}") from None


def _read_body(
    path: PathLike, header: _Header, body: list[_Word], mark: str | None
) -> list[Floats]:
    sections = header.sections()
    if len(body) != (expected := sum(sections.values())):
        raise InputError(
            f"{path}, line {header.line}: {header.scenarios} scenarios, {header.generators} "
            f"generators and {header.rivals} rivals need {expected} numbers, but {len(body)} "
            "follow; correct the header or the list"
        )
    known: dict[str, float] = {}
    columns, problems, start = [], [], 0
    for kind, count in sections.items():
        values = []
        for line, text in body[start : start + count]:
            try:
                if text not in known:
                    known[text] = parse_number(text, mark)
                if known[text] < 0 and kind not in ("cost", "rival's price"):
                    raise ValueError("must be 0 or more")
                values.append(known[text])
            except ValueError as error:
                problems.append(f"{path}, line {line}: {kind} {text[:40]!r} {error}")
                if len(problems) == _MOST_PROBLEMS:
                    raise InputError(*problems) from None
        columns.append(np.array(values, float))
        start += count
    if problems:
        raise InputError(*problems)
    return columns
