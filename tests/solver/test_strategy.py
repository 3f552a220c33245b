"""The solver on small problems whose optimum is found by trying every pattern."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

from cosim.solver import SolverError, Standard, highs, solve
from cosim.solver.directions import find_directions, tighten
from cosim.solver.groups import solve_apart
from cosim.solver.problem import Basis
from tests.solver.problems import blocks_to_fill, by_enumeration, meter, problem_of, side_by_side

EXACT = Standard(gap=0, fine_gap=1e-9, max_nodes=None)


@pytest.fixture(autouse=True, params=["quick", "searched"])
def both_ways(request, monkeypatch):
    """These problems are so small that they would otherwise never get past the quick tree."""
    if request.param == "searched":
        monkeypatch.setattr("cosim.solver.quick.MOST_CHOICES", 0)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_true_and_the_gap_is_kept(seed):
    problem = blocks_to_fill(seed)
    found, optimum = solve(problem, Standard(effort=0.001)), by_enumeration(problem)
    assert found.proven
    assert found.bound - 1e-6 <= optimum <= found.cost + 1e-6 <= 1.011 * optimum
    assert found.cost == pytest.approx(problem.cost_of(found.values))


def test_a_penalty_far_below_the_allowed_gap_is_not_accepted():
    problem = replace(blocks_to_fill(0), offset=1e6)
    no_search, all_off = Standard(fine_gap=1e-9, effort=0.001), np.zeros(8)
    unescalated = solve(problem, replace(no_search, max_nodes=0), all_off)
    assert 0 < problem.penalty_of(unescalated.values) and unescalated.gap < 0.01 * unescalated.cost
    assert not unescalated.proven and unescalated.counts["unproven_penalties"] == 1
    assert problem.penalty_of(solve(problem, no_search, all_off).values) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_tightened_relaxation_of_one_meter_is_its_optimum(seed):
    problem = meter(seed)
    loose = highs.relax(problem)
    tight = tighten(problem, find_directions(problem), loose.values)
    assert loose.cost + 100 < highs.relax(tight.problem).cost == pytest.approx(by_enumeration(problem))


@pytest.mark.parametrize("price_of_second", [0.35, 0.45])
def test_squares_are_bounded_well_enough_to_tell_near_choices_apart(price_of_second):
    """One unit gives 9 for 81 hundredths, and two give 4.5 each for 40.5 hundredths and the price of the second."""
    matrix, inf = [[0, 1, 1], [-100, 0, 1]], np.inf
    problem = problem_of([price_of_second, 0, 0], [1, 100, 100], 1, matrix, [9, -inf], [9, 0], square=[0, 0.01, 0.01])
    found = solve(problem, Standard())
    assert found.cost == pytest.approx(min(0.81, 0.405 + price_of_second))
    assert found.proven and 0.99 * found.cost <= found.bound <= found.cost + 1e-9


def test_an_infeasible_problem_has_no_solution():
    assert solve(problem_of([1, 1], [1, 1], 2, [[2, 2]], [3], [3]), EXACT) is None


def test_a_problem_that_highs_refuses_is_an_error():
    with pytest.raises(SolverError, match="out of scale"):
        solve(problem_of([1, 1], [1, 1], 1, [[1e20, 1]], [1], [1]), EXACT)


def test_solves_with_another_number_of_threads_work_before_and_after():
    def with_three_threads():
        return highs.load(blocks_to_fill(1), integer=True, threads=3).run()

    highspy.Highs.resetGlobalScheduler(True)
    assert with_three_threads() == highspy.HighsStatus.kOk
    assert solve(blocks_to_fill(0), EXACT).cost == pytest.approx(by_enumeration(blocks_to_fill(0)))
    assert with_three_threads() == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize(
    ("matrix", "row_low", "row_high"),
    [
        ([[0, 0, 0]], [1], [1]),  # as a window leaves a broken row whose variables are all fixed
        ([[1, 0, 0], [0, 1, 0], [1, 1, 0]], [1, 1, 5], [1, 1, 5]),
    ],
)
@pytest.mark.parametrize("high_of_third", [0, 9])
def test_an_infeasible_problem_with_squares_has_no_solution(matrix, row_low, row_high, high_of_third):
    problem = problem_of([1, 1, 1], [9, 9, high_of_third], 0, matrix, row_low, row_high, square=[1, 1, 1])
    assert solve(problem, EXACT) is None


@pytest.mark.parametrize("seed", range(4))
def test_a_choice_that_its_bounds_fix_is_not_flipped(seed):
    problem = blocks_to_fill(seed)
    best = solve(problem, EXACT).values.round()
    opposite = problem.with_choices(1 - best, np.arange(len(best)) == best.argmax())
    found = solve(opposite, EXACT, guess=best)
    assert (found.values[:-1] >= opposite.low[:-1]).all()
    assert (found.values[:-1] <= opposite.high[:-1]).all()


@pytest.mark.parametrize("cap", [3, 8])
def test_groups_solved_apart_give_a_true_bound_above_the_relaxations(cap):
    problem = side_by_side([blocks_to_fill(seed) for seed in range(8)], cap)
    optimum = highs.branch_and_bound(problem, 0, None)
    bound, _ = solve_apart(problem, optimum.values, lambda group, start: highs.branch_and_bound(group, 0, None))
    assert highs.relax(problem).cost + 1 < bound <= optimum.cost + 1e-6


def test_many_groups_are_proven_without_branching_on_the_whole():
    parts = [blocks_to_fill(seed, count=5) for seed in range(20)]
    found = solve(side_by_side(parts, 20), Standard(gap=1e-6, fine_gap=1e-6, effort=0.001))
    assert found.proven and found.cost == pytest.approx(sum(map(by_enumeration, parts)))


@pytest.mark.parametrize("seed", range(4))
def test_a_quick_tree_that_runs_out_of_nodes_leaves_the_problem_to_the_other_steps(seed, monkeypatch):
    monkeypatch.setattr("cosim.solver.tree.MOST_NODES", 2)
    problem = blocks_to_fill(seed)
    found = solve(problem, EXACT)
    assert found.cost == pytest.approx(by_enumeration(problem))
    assert found.relaxed_cost == pytest.approx(highs.relax(problem).cost)


@pytest.mark.parametrize("seed", range(4))
def test_any_start_gives_the_same_optimum(seed):
    problem = side_by_side([blocks_to_fill(seed + each, count=5) for each in range(3)], 2)
    draw = np.random.default_rng(seed)
    nonsense = Basis(draw.integers(0, 3, len(problem.cost)), draw.integers(0, 3, len(problem.row_low)))
    cold = solve(problem, EXACT)
    for start in (cold.basis, nonsense):
        warm = solve(problem, EXACT, start=start)
        assert (warm.cost, warm.relaxed_cost) == pytest.approx((cold.cost, cold.relaxed_cost))


@pytest.mark.parametrize("is_searched", [True, False])
def test_many_meters_get_whole_directions_and_a_true_bound(is_searched, monkeypatch):
    if not is_searched:
        monkeypatch.setattr("cosim.solver.many_groups.MOST_SEARCHED_GROUPS", 0)
    parts = [meter(seed) for seed in range(8)]
    problem = side_by_side(parts, 8)
    found = solve(problem, Standard())
    optimum = sum(map(by_enumeration, parts))
    assert set(found.values[problem.integer]) <= {0, 1}
    assert found.cost == pytest.approx(problem.cost_of(found.values))
    assert found.bound - 1e-6 <= optimum == pytest.approx(found.cost, rel=0.01)
