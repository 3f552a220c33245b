"""Choices that only cap a flow are left out, and read off the solution."""

from dataclasses import replace

import numpy as np
import pytest

from cosim.solver import Standard, highs, solve
from cosim.solver.lean import Lean
from cosim.solver.problem import Solution
from tests.solver.problems import by_enumeration, like_machines, meter, problem_of


def machine(demand):
    """Columns: on, load, bought. It runs between 20 and 100 kW."""
    matrix = [[-100, 1, 0], [-20, 1, 0], [0, 1, 1]]
    return problem_of([0, 1, 3], [1, 100, 200], 1, matrix, [-np.inf, 0, demand], [0, np.inf, demand])


def test_only_choices_that_cost_nothing_and_stand_in_no_other_row_are_left_out():
    assert Lean.of(machine(50)).kept_columns.tolist() == [False, True, True]
    assert len(Lean.of(machine(50)).problem.row_low) == 1
    assert Lean.of(like_machines(3, demand=140)) is None
    exclusive = problem_of([0, 0, -1], [1, 1, 9], 2, [[-9, 0, 1], [1, 1, 0]], [-np.inf, -np.inf], [0, 1])
    assert Lean.of(exclusive) is None


@pytest.mark.parametrize(("load", "on"), [(0, 0), (1e-9, 0), (20, 1), (100, 1), (1e-3, None), (19.9, None)])
def test_a_choice_is_read_off_its_flow(load, on):
    completed = Lean.of(machine(100)).completed(Solution(np.array([load, 100.0 - load]), 0, 0))
    assert (completed and completed.values[0]) == on


def test_a_relaxed_choice_takes_a_fraction():
    relaxed = replace(machine(100), integer=np.zeros(3, dtype=bool))
    assert Lean.of(relaxed).completed(Solution(np.array([10.0, 90.0]), 0, 0)).values[0] == pytest.approx(0.1)


@pytest.mark.parametrize("problem", [machine(10), machine(50), machine(150), *map(meter, range(5))])
def test_the_optimum_is_that_of_the_whole_problem_whether_or_not_the_lean_one_cheats(problem):
    found = solve(problem, Standard(gap=0))
    assert problem.keeps_rows(found.values) and found.values[0] in (0, 1)
    assert found.cost == pytest.approx(by_enumeration(problem))


def test_its_basis_starts_the_next_solve(monkeypatch):
    basis = solve(machine(50), Standard()).basis
    steps, run = [], highs.reaches_optimum

    def counted(solver):
        is_optimal = run(solver)
        steps.append(solver.getInfo().simplex_iteration_count)
        return is_optimal

    monkeypatch.setattr(highs, "reaches_optimum", counted)
    assert solve(machine(60), Standard(), start=basis).values.tolist() == [1, 60, 0]
    assert steps == [0]
