"""The solver on small problems whose optimum is found by trying every pattern."""

from dataclasses import replace
from itertools import product

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from cosim.solver import Problem, SolverError, Standard, highs, solve
from cosim.solver.directions import find_directions, tighten
from cosim.solver.groups import solve_apart
from cosim.solver.problem import Basis

EXACT = Standard(gap=0, fine_gap=1e-9, max_nodes=None)


@pytest.fixture(autouse=True, params=["quick", "searched"])
def both_ways(request, monkeypatch):
    """These problems are so small that they would otherwise never get past the quick tree."""
    if request.param == "searched":
        monkeypatch.setattr("cosim.solver.quick.MOST_CHOICES", 0)


def problem_of(cost, high, binaries, matrix, row_low, row_high, **more):
    """The first `binaries` columns are on/off choices, and no column goes below zero."""
    matrix, count = np.array(matrix, dtype=float), len(cost)
    rows, columns = np.nonzero(matrix)
    made = Problem(
        0.0,
        np.array(cost, dtype=float),
        np.zeros(count),
        np.zeros(count),
        np.array(high, dtype=float),
        np.arange(count) < binaries,
        np.array(row_low, dtype=float),
        np.array(row_high, dtype=float),
        rows.astype(np.int32),
        columns.astype(np.int32),
        matrix[rows, columns],
        np.zeros(count, dtype=int),
    )
    return replace(made, **{name: np.array(values, dtype=float) for name, values in more.items()})


def by_enumeration(problem):
    matrix = np.zeros((len(problem.row_low), len(problem.cost)))
    matrix[problem.rows, problem.columns] = problem.entries
    sides, limits = np.vstack([matrix, -matrix]), np.concatenate([problem.row_high, -problem.row_low])
    finite, costs = np.isfinite(limits), []
    for pattern in product([0, 1], repeat=problem.integer.sum()):
        bounds = [(on, on) for on in pattern] + list(zip(problem.low, problem.high, strict=True))[len(pattern) :]
        found = linprog(problem.cost, sides[finite], limits[finite], bounds=bounds)
        costs += [found.fun] if found.success else []
    return min(costs)


def blocks_to_fill(seed, count=7):
    """Blocks that are on or off must fill a demand. What they leave is penalised."""
    draw = np.random.default_rng(seed)
    sizes = draw.integers(20, 90, count)
    demand = sizes[:3].sum()
    cost = [*(sizes * draw.uniform(1, 1.2, count)), 10]
    return problem_of(
        cost, [1] * count + [demand], count, [[*sizes, 1]], [demand], [demand], penalty=[0] * count + [10]
    )


def meter(seed):
    """Columns: buying, bought, sold, charge, discharge. Selling pays more than buying costs."""
    draw = np.random.default_rng(seed)
    load = draw.uniform(-30, 30)
    matrix = [[-1000, 1, 0, 0, 0], [1000, 0, 1, 0, 0], [0, 1, -1, -1, 1]]
    cost = [0, 1, -2, *draw.uniform(-2, 2, 2)]
    return problem_of(cost, [1, 1000, 1000, 50, 50], 1, matrix, [-np.inf, -np.inf, load], [0, 1000, load])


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


def side_by_side(problems, shared_row_high):
    """Problems of one shape as groups, under one further row that caps the sum of their first choices."""
    count, width = len(problems), len(problems[0].cost)
    height = len(problems[0].row_low)
    matrix = np.zeros((count * height + 1, count * width))
    for index, each in enumerate(problems):
        matrix[index * height + each.rows, index * width + each.columns] = each.entries
    matrix[-1, ::width] = 1

    def joined(name):
        return np.concatenate([getattr(each, name) for each in problems])

    ends = [*joined("row_low"), -np.inf], [*joined("row_high"), shared_row_high]
    whole = problem_of(joined("cost"), joined("high"), 0, matrix, *ends, penalty=joined("penalty"))
    return replace(whole, integer=joined("integer"), group=np.arange(count).repeat(width))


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
    monkeypatch.setattr("cosim.solver.quick.MOST_NODES", 2)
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
