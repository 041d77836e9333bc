"""Each part of `auto` alone, since in the whole a good assignment would hide a wrong bound."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

from optim.feeders import solve
from optim.feeders.annealing import Annealer
from optim.feeders.clauses import ClauseModel
from optim.feeders.groups import GroupModel
from optim.feeders.layers import Reduction, layered_graph
from optim.feeders.learning import Learner
from optim.feeders.problem import Problem
from optim.feeders.progress import Progress
from optim.feeders.surplus import Surpluses
from optim.solver import MatrixSolver, Options
from tests.optim.feeders.networks import feasible_margins, lattice, random_case

RULES = [*Reduction, Reduction.THESIS, Reduction.ALL]


def settled(ask):
    return next(answer for answer in iter(ask, "never") if answer is not None)


@pytest.mark.parametrize("seed", range(30))
def test_reductions_keep_the_shortest_paths_of_every_area(seed):
    graph, limits = random_case(seed, customers=8)
    problem = Problem.of(graph, **limits)
    graphs = [layered_graph(problem, [0], rules) for rules in RULES]
    for size in range(1, 9):
        for area in itertools.combinations(problem.customers, size):
            nodes = {(i, path[0]) for i, path in problem.paths([0], area, problem.limit).items()}
            for layers, node in itertools.product(graphs, nodes):
                assert not layers[node] or nodes.intersection(layers[node])


def test_what_each_reduction_removes_from_a_triangle_with_a_tail():
    graph = nx.Graph([(0, 1), (1, 2), (1, 3), (2, 3)])
    nx.set_node_attributes(graph, {0: {"capacity": 1}} | {i: {"demand": 1} for i in (1, 2, 3)})
    problem = Problem.of(graph, hops=3)

    def third_layer(rules):
        return {i for i, distance in layered_graph(problem, [0], rules) if distance == 3}

    assert third_layer(Reduction.NONE) == {1, 2, 3}
    assert third_layer(Reduction.SIMPLE_PATH) == third_layer(Reduction.ROOT_NEIGHBOUR) == {2, 3}
    assert third_layer(Reduction.TRIANGLE) == {1}
    assert third_layer(Reduction.THESIS) == third_layer(Reduction.CHORD) == set()


@pytest.mark.parametrize("seed", range(60))
def test_the_learner_against_truth_tables(seed):
    draw, size = random.Random(seed), 14
    literals = range(2, 2 * size)
    clauses = [draw.sample(literals, draw.choice((2, 3, 4))) for _ in range(draw.randint(5, 35))]
    knapsacks = [{x: draw.randint(1, 20) for x in draw.sample(literals, 9)} for _ in range(4)]
    rows = np.arange(1, 1 << size, 2)[:, None] >> np.arange(size) & 1

    def fit(values, room):
        truth = np.stack((values, 1 - values), axis=-1).reshape(len(values), -1)
        holds = [truth[:, clause].any(axis=1) for clause in clauses]
        return np.all(holds + [truth[:, list(k)] @ list(k.values()) <= room for k in knapsacks], 0)

    learner = Learner(size, clauses, knapsacks)
    for room in range(70, -10, -7):
        found = settled(lambda room=room: learner.decide([room] * 4, conflicts=3))
        assert found == fit(rows, room).any()
        assert not found or fit(learner.values[None].astype(int), room).all()


@pytest.mark.parametrize("seed", range(100, 140))
def test_clauses_and_groups_against_enumeration(seed):
    graph, limits = random_case(seed, feeders=3)
    problem, margins = Problem.of(graph, **limits), np.array([*feasible_margins(graph, **limits)])
    best = margins.min(axis=1).max()
    model = ClauseModel(problem, [(0, 1, 2), (0, 1), (0, 2), (1, 2)])
    sizes = np.array([len(group) for group in model.groups])
    assert settled(lambda: model.reaches(sizes * best))
    assert problem.margins(model.assignment()).min() == pytest.approx(best)
    assert not settled(lambda: model.reaches(sizes * (best + (problem.step or 1e-6))))

    for group in ((0,), (0, 2)):
        pooled = GroupModel(problem, [group], -1e4, 1e4)
        found = MatrixSolver(pooled.program).solve(Options(gap=0))
        most = problem.round_down(margins[:, group].mean(axis=1).max())
        assert found.bound * problem.quantum == pytest.approx(most, abs=1e-3)
        assert problem.margins(pooled.assignment(found.values))[list(group)].mean() >= most - 1e-3


def test_unusable_capacity_lowers_the_bound_but_never_below_the_optimum():
    lowered = 0
    for seed in range(25):
        graph, hops = lattice(seed, 6, 6)
        problem, best = Problem.of(graph, hops), solve(graph, hops=hops, gap=0).objective
        near = ClauseModel(problem)
        assert settled(lambda near=near, best=best: near.reaches(best - 15))
        progress = Progress(problem, Options(gap=0), 0.0, near.assignment())
        before, total = progress.bound, problem.margins(progress.owner).sum()
        list(Surpluses(progress).tighten(tuple(problem.feeders), total, 5, 2000))
        assert progress.bound >= best
        lowered += progress.bound < before
    assert lowered >= 10


@pytest.mark.parametrize("seed", range(10))
def test_annealing_keeps_its_books(seed):
    graph, limits = random_case(seed, customers=40, feeders=4)
    problem = Problem.of(graph, **limits)
    annealer = Annealer(problem, seed, lambda: False)
    first = annealer.record
    annealer.level(3000, 200, np.inf)
    annealer.lift(3000, first + 100)
    annealer.polish(6000, first + 100)
    assert annealer.record == pytest.approx(problem.margins(annealer.best).min())
    assert annealer.record >= first
    distance, owner = annealer.trees.vertices[:, :2].T
    for feeder in problem.feeders:
        paths = problem.paths([feeder], set(np.flatnonzero(owner == feeder)))
        assert len(paths) == (owner == feeder).sum() - 1
        assert all(distance[i] >= path[0] for i, path in paths.items())
