"""The minimum margin problem (MMP), checked and turned from a graph into arrays."""

import heapq
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError

Loss = float | Callable[[float], float]
"""The share lost per hop (or unit of length), or l(d): the factor on a demand at distance d."""

_MOST_LAYERS = 1_000_000
_MOST_NAMED = 12
_LARGEST = 1e12


@dataclass(frozen=True, eq=False)
class Problem:
    """Vertices are positions: the feeders first, then the customers.

    Attributes:
        names: The graph's own vertices.
        capacity: Of each feeder (c_j).
        demand: Of each vertex (dem_i); 0 for a feeder.
        lines: For each vertex, its neighbouring customers and how far they are, in `unit`s.
        limit: The longest path allowed (H or D), in `unit`s.
        unit: The length of which all lines are multiples; None if hops are counted.
        factor: l(d) for each distance up to `limit`.
    """

    names: tuple[Hashable, ...]
    capacity: Floats
    demand: Floats
    lines: tuple[dict[int, int], ...]
    limit: int
    unit: float | None
    factor: Floats

    @classmethod
    def of(
        cls, graph: Any, hops: int | None = None, distance: float | None = None, loss: Loss = 0.0
    ) -> "Problem":
        """From a networkx graph; see `optim.feeders.solve`."""
        _check_limits(hops, distance)
        feeders, customers = _vertices(graph)
        names = (*feeders, *customers)
        position = {name: index for index, name in enumerate(names)}
        edges = [edge for edge in graph.edges(data="length") if edge[0] != edge[1]]
        unit, lengths = (None, [1] * len(edges)) if distance is None else _whole_lengths(edges)
        lines: list[dict[int, int]] = [{} for _ in names]
        for (one, other, _), length in zip(edges, lengths, strict=True):
            for tail, head in ((position[one], position[other]), (position[other], position[one])):
                if head >= len(feeders):
                    lines[tail][head] = min(length, lines[tail].get(head, length))
        longest = sum(sorted(lengths, reverse=True)[: len(customers)])
        asked = hops if distance is None or unit is None else distance / unit + 1e-9
        limit = longest if asked is None else int(min(asked, longest))
        if limit > _MOST_LAYERS:
            raise InputError(
                f"the distance limit is {limit:,} times the lengths' common step of {unit:g}; "
                "round the lengths to a coarser step"
            )
        return cls(
            names,
            np.array(list(feeders.values()), float),
            np.array([0.0] * len(feeders) + list(customers.values())),
            tuple(dict(sorted(near.items())) for near in lines),
            limit,
            unit,
            _factors(loss, np.arange(limit + 1) * (unit or 1)),
        )

    @property
    def feeders(self) -> range:
        """The feeders' positions (V_f)."""
        return range(len(self.capacity))

    @property
    def customers(self) -> range:
        """The customers' positions (V_c)."""
        return range(len(self.capacity), len(self.names))

    @cached_property
    def has_losses(self) -> bool:
        """Whether a customer weighs more when it is further away."""
        return bool((self.factor != 1).any())

    @cached_property
    def step(self) -> float:
        """A number of which every margin is a multiple, or 0 if there is none worth using."""
        values = np.concatenate((self.capacity, self.demand))
        step = 0.0 if self.has_losses else _common_step(values)
        return step if values.max() < 1e6 * step else 0.0

    @cached_property
    def quantum(self) -> float:
        """The unit in which models count power, so that tolerances suit kW and GW alike."""
        return self.step or float(self.demand.max()) / 100 or 1.0

    @cached_property
    def reach(self) -> tuple[dict[int, int], ...]:
        """For each feeder, the customers within the limit (N_j) and their distances (d_ij)."""
        trees = (self.paths([feeder], limit=self.limit) for feeder in self.feeders)
        return tuple({vertex: path[0] for vertex, path in tree.items()} for tree in trees)

    def merged(self, groups: Sequence[Sequence[int]]) -> "Problem":
        """The problem with one feeder for each of `groups`, in which no path is longer."""
        first, shift = len(self.capacity), len(groups) - len(self.capacity)
        lines: list[dict[int, int]] = []
        for group in (*groups, *([customer] for customer in self.customers)):
            arcs = sorted((arc for tail in group for arc in self.lines[tail].items()), reverse=True)
            lines.append({head + shift: length for head, length in arcs})
        return replace(
            self,
            names=(*map(tuple, groups), *self.names[first:]),
            capacity=np.array([self.capacity[list(group)].sum() for group in groups]),
            demand=np.concatenate((np.zeros(len(groups)), self.demand[first:])),
            lines=tuple(lines),
        )

    def parted(self, side: Ints) -> "Problem":
        """The problem without the lines between vertices on different sides."""
        lines = (
            {head: length for head, length in near.items() if side[head] == side[tail]}
            for tail, near in enumerate(self.lines)
        )
        return replace(self, lines=tuple(lines))

    def paths(
        self, roots: Iterable[int], within: Collection[int] | None = None, limit: float = math.inf
    ) -> dict[int, tuple[int, int, int]]:
        """The distance, root and last vertex of a shortest path to each customer `within`."""
        found: dict[int, tuple[int, int, int]] = {}
        heap = sorted((0, root, root, root) for root in roots)
        while heap:
            distance, root, previous, vertex = heapq.heappop(heap)
            if vertex in found:
                continue
            found[vertex] = (distance, root, previous)
            for near, length in self.lines[vertex].items():
                allowed = near not in found and (within is None or near in within)
                if allowed and distance + length <= limit:
                    heapq.heappush(heap, (distance + length, root, vertex, near))
        return {vertex: path for vertex, path in found.items() if path[0]}

    def forest(self, owner: Ints) -> Ints:
        """Vertex × (distance, feeder, previous vertex), given each vertex's feeder."""
        forest = np.column_stack((np.zeros_like(owner), owner, np.full_like(owner, -1)))
        for feeder in self.feeders:
            members = set(np.flatnonzero(owner == feeder).tolist())
            tree = self.paths([feeder], members, self.limit)
            if len(tree) != len(members) - 1:
                raise RuntimeError(f"feeder {self.names[feeder]} does not reach its customers")
            if tree:
                forest[list(tree)] = list(tree.values())
        return forest

    def margins(self, owner: Ints) -> Floats:
        """Each feeder's capacity less its load (M_j)."""
        load = self.demand * self.factor[self.forest(owner)[:, 0]]
        return self.capacity - np.bincount(owner, load, len(self.capacity))

    def nearest(self) -> Ints:
        """The assignment of each customer to its nearest feeder: feasible if any is."""
        paths = self.paths(self.feeders)
        return np.array([*self.feeders, *(paths[customer][1] for customer in self.customers)])

    def round_down(self, bound: float) -> float:
        """The largest margin that is possible up to `bound`."""
        return math.floor(bound / self.step + 1e-4) * self.step if self.step else bound

    def round_up(self, margin: float) -> float:
        """The least margin that is possible from `margin` on."""
        return -self.round_down(-margin)

    def obstacle(self) -> str:
        """Why no assignment exists, or nothing if one does."""
        paths, causes = self.paths(self.feeders), []
        if cut_off := [vertex for vertex in self.customers if vertex not in paths]:
            causes.append(
                f"no line leads from a feeder to {self._named(cut_off)}, so no limit works "
                "until one is added"
            )
        if far := sorted(vertex for vertex, path in paths.items() if path[0] > self.limit):
            least = max(path[0] for path in paths.values())
            kind = "hop" if self.unit is None else "distance"
            causes.append(
                f"no feeder is within the {kind} limit of {self._named(far)}; the least {kind} "
                f"limit that works{' for the others' * bool(cut_off)} is "
                f"{least * (self.unit or 1):.10g}"
            )
        return "; ".join(causes)

    def _named(self, customers: list[int]) -> str:
        names = ", ".join(str(self.names[vertex]) for vertex in customers[:_MOST_NAMED])
        more = len(customers) - _MOST_NAMED
        return f"customer{'s' * (len(customers) > 1)} {names}" + f" and {more} more" * (more > 0)


def _is_amount(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= _LARGEST


def _check_limits(hops: Any, distance: Any) -> None:
    if hops is not None and distance is not None:
        raise InputError("both a hop limit and a distance limit are given; give one")
    if hops is not None and not (_is_amount(hops) and hops == int(hops)):
        raise InputError(f"hops is {hops!r}; it must be a whole number, 0 or more")
    if distance is not None and not (_is_amount(distance) or distance == math.inf):
        raise InputError(f"distance is {distance!r}; it must be a number, 0 or more")


def _vertices(graph: Any) -> tuple[dict[Hashable, float], dict[Hashable, float]]:
    if not hasattr(graph, "is_directed") or graph.is_directed():
        raise InputError("the network must be an undirected networkx graph")
    found: dict[str, dict[Hashable, float]] = {"capacity": {}, "demand": {}}
    problems = []
    for name, attributes in graph.nodes(data=True):
        keys = [key for key in found if attributes.get(key) is not None]
        if len(keys) != 1:
            problems.append(
                f"vertex {name} has {'both a capacity and' if keys else 'neither a capacity nor'} "
                "a demand; give a feeder a capacity, a customer a demand and a junction demand 0"
            )
        elif _is_amount(value := attributes[keys[0]]):
            found[keys[0]][name] = float(value)
        else:
            problems.append(f"vertex {name}: {keys[0]} is {value!r}; it must be from 0 to 1e12")
    if not problems and not found["capacity"]:
        problems.append("the network has no feeder; give at least one vertex a capacity")
    if problems:
        raise InputError(*problems)
    return found["capacity"], found["demand"]


def _whole_lengths(edges: list[tuple[Any, Any, Any]]) -> tuple[float, list[int]]:
    if bad := [edge for edge in edges if not (_is_amount(edge[2]) and edge[2] > 0)]:
        raise InputError(
            *(
                f"the line from {one} to {other} has "
                f"{'no length' if length is None else f'the length {length!r}'}; "
                "a distance limit needs lengths above 0"
                for one, other, length in bad[:_MOST_NAMED]
            )
        )
    lengths = np.array([edge[2] for edge in edges], float)
    if not (unit := _common_step(lengths)):
        raise InputError("the lines' lengths have more than six decimals; round them")
    return unit, [round(length / unit) for length in lengths.tolist()]


def _common_step(values: Floats) -> float:
    """The greatest common divisor of numbers with up to six decimals; else 0."""
    for scale in (10**decimals for decimals in range(7)):
        whole = np.rint(values * scale)
        if np.allclose(whole, values * scale, rtol=1e-13, atol=0):
            return (math.gcd(*map(int, whole)) or 1) / scale
    return 0.0


def _factors(loss: Loss, distances: Any) -> Floats:
    if callable(loss):
        factor = np.array([loss(distance) for distance in distances.tolist()], float)
        if not (factor[0] == 1 and (np.diff(factor) >= 0).all()):
            raise InputError("the loss function must be 1 at distance 0, and never fall")
    elif _is_amount(loss) and loss < 1:
        with np.errstate(over="ignore"):
            factor = (1.0 - loss) ** -distances.astype(float)
    else:
        raise InputError(f"loss is {loss!r}; it must be a share from 0 to below 1 (0.02 is 2%)")
    if factor[-1] > 1e6:
        raise InputError(
            f"at the limit the loss multiplies a demand by {factor[-1]:.3g}; lower the loss, "
            "which counts per hop or per unit of length, or the limit"
        )
    return factor
