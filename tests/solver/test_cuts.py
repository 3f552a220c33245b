"""Cuts raise the bound, and lose no solution."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from cosim.solver import counts, highs
from cosim.solver.cuts import Cuts
from cosim.solver.quick import with_pattern
from tests.solver.problems import like_machines, problem_of

SLOTS = 4


def two_machines_and_a_tank(seed):
    """Columns by slot: on, load and start of each machine, then the level, a purchase, and what is vented."""
    draw = np.random.default_rng(seed)
    on, load, start = np.arange(6 * SLOTS).reshape(3, 2, SLOTS)
    level, bought, vented = 6 * SLOTS + np.arange(3 * SLOTS).reshape(3, SLOTS)
    rows = []
    for t in range(SLOTS):
        for m in range(2):
            rows.append(({load[m, t]: 1, on[m, t]: -100}, -np.inf, 0))
            rows.append(({load[m, t]: 1, on[m, t]: -20}, 0, np.inf))
            rows.append(({start[m, t]: 1, on[m, t]: -1} | ({on[m, t - 1]: 1} if t else {}), 0, np.inf))
        supply = {load[0, t]: 1, load[1, t]: 1, bought[t]: 1, vented[t]: -1, level[t]: -1}
        demand = draw.uniform(5, 150)
        rows.append((supply | ({level[t - 1]: 1} if t else {}), demand, demand))
        rows.append(({load[0, t]: 1, load[1, t]: 1}, -np.inf, draw.uniform(60, 190)))
    matrix = np.zeros((len(rows), 9 * SLOTS))
    for number, (terms, _, _) in enumerate(rows):
        matrix[number, list(terms)] = list(terms.values())
    cost = np.repeat([30, 30, 0, 0, 7, 7, 0.01, 5, 0.1], SLOTS)
    cost[load] = draw.uniform(0.5, 1.5, SLOTS)
    high = np.repeat([1, 1, 100, 100, 1, 1, draw.uniform(20, 120), np.inf, np.inf], SLOTS)
    problem = problem_of(cost, high, 2 * SLOTS, matrix, [row[1] for row in rows], [row[2] for row in rows])
    return replace(problem, slot=np.arange(9 * SLOTS) % SLOTS)


@pytest.mark.parametrize("seed", range(12))
def test_cuts_close_most_of_the_gap_and_leave_every_pattern_its_cost(seed):
    problem = two_machines_and_a_tank(seed)
    uncut, relaxed = highs.relax_and_keep(problem)
    cuts = Cuts(problem, *highs.relax_and_keep(problem))
    for _ in range(6):
        cuts.add_round()

    def costs(solver):
        found = [with_pattern(problem, solver, np.array(each)) for each in product([0.0, 1.0], repeat=2 * SLOTS)]
        return [each.cost if each else np.inf for each in found]

    true_costs = costs(uncut)
    assert costs(cuts.solver) == pytest.approx(true_costs, abs=1e-5)
    assert (relaxed.cost + min(true_costs)) / 2 < cuts.relaxed.cost <= min(true_costs) + 1e-6


def test_a_round_sets_fixed_choices_free():
    problem = like_machines(8, demand=440)
    cuts = Cuts(problem, *highs.relax_and_keep(problem))
    with_pattern(problem, cuts.solver, np.ones(8))
    assert cuts.add_round()
    assert cuts.relaxed.cost == pytest.approx(5 * 30 + 440, abs=0.1)


def test_a_whole_relaxation_gets_no_cut():
    problem = like_machines(8, demand=400)
    assert not Cuts(problem, *highs.relax_and_keep(problem)).add_round()


def test_starts_count_as_whole_only_between_whole_choices():
    problem = two_machines_and_a_tank(0)
    on, start = np.arange(2 * SLOTS), 4 * SLOTS + np.arange(2 * SLOTS)
    assert counts.whole_columns(problem).tolist() == [*on, *start]
    near = replace(problem, integer=problem.integer & (problem.slot < 2))
    assert counts.whole_columns(near).tolist() == [*on[on % SLOTS < 2], *start[start % SLOTS < 2]]
