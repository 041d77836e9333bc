"""Distribution networks as networkx graphs: from two tables, or in a published layout.

De Boeck: the feeders' capacity, the least hop limit, the number of feeders, their vertices and
the demands, a line each; then `(u : v)` for each edge. Demands follow the vertex numbers.

Rossi: `feeders customers edges hops`; then `x y capacity` for each feeder, `x y demand` for each
customer, and `u v` for each edge. Vertices are numbered in that order.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from markets.errors import InputError, unknown
from scenarios.files import PathLike, read_text
from scenarios.numbers import instance_mark, is_number, parse_number
from scenarios.problems import Problems
from scenarios.tables import read_table

_Line = tuple[str, str, float | None]
_LAYOUTS = (
    "one number, the feeders' capacity (De Boeck's layout), or 'feeders customers edges hops' "
    "(Rossi's layout); a table of vertices needs its table of lines as well (--lines)"
)


def read_feeders(path: PathLike, lines: PathLike | None = None) -> Any:
    """The graph in either published layout, or in the tables of vertices and of `lines`.

    Vertices keep the file's numbers or names. A hop limit in the file is `graph.graph["hops"]`.
    """
    if lines is not None:
        return _from_tables(path, lines)
    text = _Text(path)
    line, words = text.rows[0]
    if len(words) == 1 and is_number(words[0]):
        return _de_boeck(text)
    if len(words) == 4 and is_number(words[0]):
        return _rossi(text)
    shown = " ".join(words)[:60]
    raise InputError(f"{path}, line {line}: starts with {shown!r}; expected {_LAYOUTS}")


def graph_of(vertices: Mapping[str, Mapping[str, float]], lines: Iterable[_Line]) -> Any:
    """From each vertex's attributes, and each line's ends and length."""
    graph = nx.Graph()
    graph.add_nodes_from((name, dict(attributes)) for name, attributes in vertices.items())
    for one, other, length in lines:
        graph.add_edge(one, other)
        if length is not None:  # of parallel lines, the shortest counts
            graph[one][other]["length"] = min(length, graph[one][other].get("length", length))
    return graph


def _read_vertices(path: PathLike) -> dict[str, dict[str, float]]:
    """Each vertex's `capacity` or `demand`, and its `x` and `y` if given."""
    table = read_table(path, ("name", "capacity", "demand"), ("x", "y"))
    names = table.text("name")
    counts = Counter(names)
    table.refuse(np.array([counts[name] > 1 for name in names]), "name", "it is given twice")
    keys = [key for key in ("capacity", "demand", "x", "y") if key in table]
    columns = {key: table.numbers(key, blank=np.nan) for key in keys}
    table.refuse(
        np.isnan(columns["capacity"]) == np.isnan(columns["demand"]),
        "name",
        "give a feeder only a capacity, a customer only a demand, and a junction demand 0",
    )
    for key in ("capacity", "demand"):
        table.refuse(columns[key] < 0, key, "it must be 0 or more")
    if np.isnan(columns["capacity"]).all():
        raise InputError(f"{path}: there is no feeder; give at least one vertex a capacity")
    return {
        name: {
            key: float(column[row]) for key, column in columns.items() if column[row] == column[row]
        }
        for row, name in enumerate(names)
    }


def _read_lines(path: PathLike, vertices: Collection[str]) -> list[_Line]:
    table, problems = read_table(path, ("from", "to"), ("length", "name")), Problems()
    lengths = (
        table.numbers("length", blank=np.nan) if "length" in table else np.full(len(table), np.nan)
    )
    table.refuse(lengths <= 0, "length", "it must be above 0")
    ends = list(zip(table.text("from"), table.text("to"), strict=True))
    for row, (one, other) in enumerate(ends):
        if one == other:
            problems.add(table.place(row), f"leads from {one!r} to itself; correct an end")
        for end in (one, other):
            if end not in vertices and len(problems.found) < 20:
                problems.add(table.place(row), unknown("vertex", end, vertices))
    problems.raise_any()
    return [
        (*pair, None if np.isnan(x) else float(x)) for pair, x in zip(ends, lengths, strict=True)
    ]


def _from_tables(path: PathLike, lines: PathLike) -> Any:
    vertices = _read_vertices(path)
    graph = graph_of(vertices, _read_lines(lines, vertices))
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", name) for name in vertices)
    return nx.relabel_nodes(graph, int) if numbered else graph


class _Text:
    """The words of each line that has any. Text after `#` is a comment."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.rows = [
            (number, words)
            for number, line in enumerate(read_text(path).split("\n"), 1)
            if (words := re.sub(r"[():]", " ", line.partition("#")[0]).split())
        ]
        if not self.rows:
            raise InputError(f"{path}: empty; it should start with {_LAYOUTS}")
        self._mark = instance_mark([word for _, words in self.rows for word in words])

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.rows[row][0]}: {cause}")

    def numbers(
        self, row: int, what: str, count: int | None = None, signed: int = 0
    ) -> list[float]:
        """The numbers of a row, of which only the first `signed` may be negative."""
        words, values = self.rows[row][1], []
        if count is not None and len(words) != count:
            raise self.fault(row, f"{len(words)} values, but {count} are needed: {what}")
        for index, word in enumerate(words):
            try:
                values.append(parse_number(word, self._mark))
                if values[-1] < 0 and index >= signed:
                    raise ValueError("must be 0 or more")
            except ValueError as error:
                raise self.fault(row, f"{word[:40]!r} {error}; this line holds {what}") from None
        return values

    def whole(self, row: int, what: str, count: int, below: float = np.inf) -> list[int]:
        values = self.numbers(row, what, count)
        for word, value in zip(self.rows[row][1], values, strict=True):
            if value != int(value):
                raise self.fault(row, f"{word!r} is not a whole number; this line holds {what}")
            if value >= below:
                raise self.fault(row, f"there is no vertex {word}; they are 0 to {below - 1}")
        return [int(value) for value in values]

    def add_edges(self, graph: Any, start: int) -> Any:
        for row in range(start, len(self.rows)):
            graph.add_edge(*self.whole(row, "the two vertices of an edge", 2, len(graph)))
        return graph


def _de_boeck(text: _Text) -> Any:
    if len(text.rows) < 5:
        raise text.fault(-1, "the file ends here; five lines must come before the edges")
    (capacity,) = text.numbers(0, "the feeders' capacity", 1)
    text.numbers(1, "the least hop limit", 1)
    (count,) = text.whole(2, "the number of feeders", 1)
    demands = text.numbers(4, "the customers' demands")
    feeders = set(text.whole(3, "the feeders' vertices", count, count + len(demands)))
    if len(feeders) < count:
        raise text.fault(3, "a feeder is listed twice; list each once")
    graph, remaining = nx.Graph(), iter(demands)
    for vertex in range(count + len(demands)):
        graph.add_node(
            vertex, **{"capacity": capacity} if vertex in feeders else {"demand": next(remaining)}
        )
    return text.add_edges(graph, 5)


def _rossi(text: _Text) -> Any:
    feeders, customers, edges, hops = text.whole(0, "feeders, customers, edges and hops", 4)
    if len(text.rows) - 1 != feeders + customers + edges:
        raise text.fault(
            0,
            f"{feeders} feeders, {customers} customers and {edges} edges need a line each, but "
            f"{len(text.rows) - 1} lines follow; correct the header or the list",
        )
    graph = nx.Graph(hops=hops)
    for vertex in range(feeders + customers):
        key = "capacity" if vertex < feeders else "demand"
        x, y, value = text.numbers(1 + vertex, f"x, y and a {key}", 3, signed=2)
        graph.add_node(vertex, x=x, y=y, **{key: value})
    return text.add_edges(graph, 1 + feeders + customers)
