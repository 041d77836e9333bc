"""Random networks, and their optimum by enumeration."""

import itertools
import random

import networkx as nx

from optim.feeders import check_assignment


def random_case(seed, customers=7, feeders=None):
    """A graph and limits: by turns plain, with fractions, with losses, and with lengths that
    ignore the triangle inequality."""
    draw, kind = random.Random(seed), seed % 5
    feeders = feeders or draw.choice((2, 3, 3))
    size = customers + feeders
    graph = nx.random_labeled_tree(size, seed=seed)
    graph.add_edges_from(draw.sample(range(size), 2) for _ in range(draw.randint(1, size)))
    sources = draw.sample(range(size), feeders)
    for vertex in graph:
        key, most = ("capacity", 150) if vertex in sources else ("demand", 40)
        value = draw.uniform(0, most) if kind == 1 else draw.randint(0, most)
        graph.nodes[vertex][key] = value + 100 * (key == "capacity") * (seed % 2)
    limits = {"loss": 0.07} if kind in (2, 4) else {}
    if kind < 3:
        least = max(nx.multi_source_dijkstra_path_length(graph, sources).values())
        return graph, limits | {"hops": least + draw.randint(0, 3)}
    for edge in graph.edges.values():
        edge["length"] = draw.choice((0.5, 1, 1.5, 2, 4.5))
    least = max(nx.multi_source_dijkstra_path_length(graph, sources, weight="length").values())
    return graph, limits | {"distance": least + draw.uniform(0, 4)}


def lattice(seed, side, feeders):
    """A square grid without some of its lines."""
    draw, graph = random.Random(seed), nx.grid_2d_graph(side, side)
    for edge in draw.sample(list(graph.edges), side * side // 3):
        graph.remove_edge(*edge)
        if not nx.is_connected(graph):
            graph.add_edge(*edge)
    sources = draw.sample(list(graph), feeders)
    for vertex, own in graph.nodes.items():
        own |= {"capacity": 1000} if vertex in sources else {"demand": draw.randint(0, 100)}
    return graph, max(nx.multi_source_dijkstra_path_length(graph, sources).values()) + 2


def feasible_margins(graph, **limits):
    """The feeders' margins under every feasible assignment."""
    feeders = list(nx.get_node_attributes(graph, "capacity"))
    customers = list(nx.get_node_attributes(graph, "demand"))
    for choice in itertools.product(feeders, repeat=len(customers)):
        assignment = dict(zip(customers, choice, strict=True))
        if all(any(assignment.get(v, v) == f for v in graph[c]) for c, f in assignment.items()):
            check = check_assignment(graph, assignment, **limits)
            if check.feasible:
                yield list(check.margins.values())


def best_margin(graph, **limits):
    return max(map(min, feasible_margins(graph, **limits)))
