"""The quick ways to a solution and its proof, and how few solves they take."""

from dataclasses import replace

import numpy as np
import pytest

from cosim.solver import Standard, counts, highs, solve, tree
from cosim.solver.mixing import mixed_pattern
from cosim.solver.problem import AT_LOW, BASIC, Basis
from cosim.solver.quality import relaxation_gap
from cosim.solver.quick import quickly_proven
from tests.solver.problems import by_enumeration, like_machines, problem_of, side_by_side


@pytest.fixture
def solves(monkeypatch):
    """Grows by one with each run of HiGHS."""
    runs, run = [], highs.reaches_optimum
    monkeypatch.setattr(highs, "reaches_optimum", lambda solver: runs.append(1) or run(solver))
    return runs


def test_choices_that_cost_nothing_are_rounded_without_a_solve(solves):
    found = solve(like_machines(3, demand=140, running_cost=0), Standard())
    assert len(solves) == 1
    assert found.values[:2].tolist() == [1, 1] and found.values[3:].tolist() == pytest.approx([100, 40, 0])


def test_a_rounding_that_breaks_a_minimum_load_is_not_taken():
    # Columns: on, load, bought. The relaxation meets the 10 kW with a machine that cannot run below 50.
    matrix = [[-100, 1, 0], [-50, 1, 0], [0, 1, 1]]
    problem = problem_of([0, 1, 3], [1, 100, 100], 1, matrix, [-np.inf, 0, 10], [0, np.inf, 10])
    assert solve(problem, Standard()).values.tolist() == pytest.approx([0, 0, 10])


def test_only_choices_that_cost_the_same_in_one_slot_are_counted_together():
    problem = like_machines(7, demand=100)
    cost, slot = problem.cost.copy(), problem.slot.copy()
    cost[:7], slot[:7] = [30, 30, 30, 30, 20, 0, 0], [0, 0, 1, 1, 1, 1, 1]
    problem = replace(problem, cost=cost, slot=slot)
    assert counts.of_like_machines(problem).tolist() == [[1, 1, 0, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0, 0]]
    assert counts.of_groups(problem).tolist() == [[1, 1, 1, 1, 1, 0, 0]]


@pytest.mark.parametrize("demand", [140, 260, 455])
def test_like_machines_are_settled_by_their_count(demand, solves):
    problem = like_machines(8, demand)
    found = solve(problem, Standard())
    assert len(solves) <= 6
    optimum = by_enumeration(problem)
    assert found.bound - 1e-9 <= optimum == pytest.approx(found.cost, rel=1e-4)


def test_counts_prove_a_large_problem_without_the_branch_and_bound_of_highs(monkeypatch):
    monkeypatch.delattr(highs, "branch_and_bound")
    found = solve(like_machines(30, demand=440), Standard())
    assert found.proven and found.values[:30].sum() == 5
    assert found.relaxed_cost < 0.99 * found.cost <= found.bound


def test_a_proof_replaces_a_solution_that_is_too_dear():
    problem = like_machines(30, demand=440)
    with_spare_machine = highs.relax(problem.with_choices(np.arange(60) < 6))
    solver, relaxed = highs.relax_and_keep(problem)
    proven = quickly_proven(problem, solver, relaxed, replace(with_spare_machine, bound=relaxed.cost), Standard())
    assert proven.cost == pytest.approx(with_spare_machine.cost - 30, abs=0.5)
    assert proven.gap <= 0.01 * proven.cost


def test_a_proof_that_is_given_up_claims_no_more_than_the_relaxation():
    problem = replace(like_machines(30, demand=440), slot=np.arange(60), group=np.arange(60))  # nothing to count
    optimum = highs.relax(problem.with_choices(np.arange(60) < 5))
    solver, relaxed = highs.relax_and_keep(problem)
    found = quickly_proven(problem, solver, relaxed, optimum, Standard())
    assert (found.cost, found.bound) == (optimum.cost, relaxed.cost)


def test_cuts_go_on_from_a_tree_that_gives_up(monkeypatch):
    monkeypatch.setattr(tree, "MOST_NODES", 1)
    problem = like_machines(8, demand=440)
    assert solve(problem, Standard()).cost == pytest.approx(by_enumeration(problem), rel=1e-3)


def test_a_start_whose_basis_is_singular_still_leads_to_the_optimum():
    problem = problem_of([1, 2, 3], [9, 9, 9], 0, [[1, 1, 0], [2, 2, 1]], [2, 7], [np.inf, np.inf])
    twins = Basis(columns=np.array([BASIC, BASIC, AT_LOW]), rows=np.array([AT_LOW, AT_LOW]))
    assert solve(problem, Standard(), start=twins).values.tolist() == pytest.approx([3.5, 0, 0])


def test_a_mix_takes_each_groups_better_choices_as_far_as_a_shared_row_allows():
    # Columns: on, bought. A machine that is on saves a purchase, and only two may be on.
    sites = [problem_of([1, price], [1, 1], 1, [[1, 1]], [1], [1]) for price in (5, 0.5, 9, 3)]
    problem = side_by_side(sites, shared_row_high=2)
    problem = replace(problem, group=problem.group + 1)
    all_off, all_on = np.tile([0.0, 1.0], 4), np.tile([1.0, 0.0], 4)
    assert mixed_pattern(problem, [all_off, all_on]).tolist() == [1, 0, 1, 0]


def test_what_fractions_save_is_measured_against_the_turnover():
    problem = like_machines(2, demand=140)
    breaking_even = replace(problem, offset=-200.0)  # a revenue as large as the costs
    assert relaxation_gap(breaking_even, solve(breaking_even, Standard())) == pytest.approx(18 / 400, rel=1e-3)
