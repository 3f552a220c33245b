"""Compiles a Pyomo model to arrays once, so that new parameter values give a new matrix in microseconds.

Pyomo's own persistent interface walks every changed expression in Python, which takes longer than the solve.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes

from cosim.data.base import Array
from cosim.optimise.kin import Kin, Statuses
from cosim.optimise.polynomials import Addend, Expander, Linear, Sums
from cosim.optimise.polynomials import Monomial as Monomial
from cosim.optimise.slots import NO_SLOT, Placed, by_slot
from cosim.solver import Problem as Problem
from cosim.solver.problem import AT_LOW, BASIC, Basis

TINY = 1e-9


@dataclass(frozen=True)
class Cut:
    """The part of a model that one window leaves to decide."""

    problem: Problem
    free: np.ndarray
    """Which of the model's variables are the problem's columns."""
    kept: np.ndarray
    """Which of its constraints are the problem's rows."""
    values: Array
    """The values of the other variables."""

    def all_values(self, solved: Array) -> Array:
        """The values of all the model's variables, given those of the problem's columns."""
        values = self.values.copy()
        values[self.free] = solved
        return values


class Compiled:
    """A Pyomo model as arrays. Its methods take the values of `parameters`, followed by a 1.

    Args:
        model: It has the set `slots` and the objective `cost`.
        parameters: Every single mutable parameter in it.
        outputs: Linear expressions to evaluate at a solution.
        penalty: The part of the objective that is paid for breaking soft constraints.
        groups: Lists of blocks that share few constraints with the rest, such as those of each site.
    """

    def __init__(
        self,
        model: Any,
        parameters: Sequence[Any],
        outputs: Sequence[Any],
        penalty: Any = 0,
        groups: Sequence[Sequence[Any]] = (),
    ) -> None:
        self.model = model
        self.parameters = parameters
        variables = list(by_slot(model, pyo.Var))
        self.variables = [each.item for each in variables]
        self.slot = np.array([each.slot for each in variables], dtype=np.intp)
        self.integer = np.array(_by_domain(self.variables, lambda each: each.is_integer()), dtype=bool)
        self._choices = np.flatnonzero(self.integer)
        self.group = _group_numbers(self.variables, groups)
        self.switches = _switch_columns(variables)
        """The columns of each binary variable by slot, under a name that is the same in every model."""
        constraints = list(by_slot(model, pyo.Constraint))
        self.constraints = [each.item for each in constraints]
        self.row_slot = np.array([each.slot for each in constraints], dtype=np.intp)
        self._placed = variables, constraints
        _refuse_other_domains(self.variables)

        expander = Expander(self.variables, parameters)
        self._compile_bounds(expander)
        self._compile_rows(expander)
        self._outputs = Linear([expander.expand(output) for output in outputs])
        self._compile_penalty(expander.expand(penalty))
        self._compile_cost(expander.expand(model.cost.expr))

    @cached_property
    def _kin(self) -> tuple[Kin, Kin]:
        variables, constraints = self._placed
        return Kin(variables, AT_LOW), Kin(constraints, BASIC)

    def statuses(self, cut: Cut, basis: Basis, slots: int) -> Statuses:
        """The basis of a cut of so many `slots`, in a form that other cuts and models can read."""
        variables, constraints = self._kin
        return Statuses(variables.table(cut.free, basis.columns, slots), constraints.table(cut.kept, basis.rows, slots))

    def basis(self, cut: Cut, earlier: Statuses, earlier_slots: np.ndarray) -> Basis:
        """A start for a cut, each of whose slots is taken to be like one of the `earlier_slots`."""
        variables, constraints = self._kin
        columns = variables.read(earlier.variables, cut.free, earlier_slots)
        return Basis(columns, constraints.read(earlier.constraints, cut.kept, earlier_slots))

    def _compile_bounds(self, expander: Expander) -> None:
        domains = np.array(_by_domain(self.variables, lambda each: each.domain.bounds()), dtype=float).reshape(-1, 2)
        # An open end has become NaN, which `fmax` and `fmin` pass over.
        self._domain_low = np.fmax(domains[:, 0], -np.inf)
        self._domain_high = np.fmin(domains[:, 1], np.inf)
        bounds = [_own_bounds(variable) for variable in self.variables]
        self._low = expander.bounds([low for low, _ in bounds], -np.inf)
        self._high = expander.bounds([high for _, high in bounds], np.inf)

    def _compile_rows(self, expander: Expander) -> None:
        rows = [constraint.to_bounded_expression() for constraint in self.constraints]
        self._row_low = expander.bounds([low for low, _, _ in rows], -np.inf)
        self._row_high = expander.bounds([high for _, _, high in rows], np.inf)
        self._matrix = Linear([expander.expand(body) for _, body, _ in rows])

    def _compile_penalty(self, monomials: list[Monomial]) -> None:
        """Squares in it count as ordinary costs."""
        linear = [(number, variables, inputs) for number, variables, inputs in monomials if len(variables) < 2]
        self._penalty = Linear([linear])

    def _compile_cost(self, monomials: list[Monomial]) -> None:
        constant: list[Addend] = []
        linear: list[Addend] = []
        square: list[Addend] = []
        for number, variables, parameters in monomials:
            if not variables:
                constant.append((0, number, parameters))
            elif len(variables) == 1:
                linear.append((variables[0], number, parameters))
            elif len(variables) == 2 and variables[0] == variables[1]:
                square.append((variables[0], number, parameters))
            else:
                raise ValueError("a cost multiplies different variables; square a variable that equals the expression")
        self._offset = Sums(1, constant)
        self._cost = Sums(len(self.variables), linear)
        self._square = Sums(len(self.variables), square)

    def cut(self, parameters: Array, slots: int, integer_slots: int, trimmed: bool = True) -> Cut:
        """The problem of one window, without the variables that are fixed and the rows that cannot bind.

        Args:
            parameters: The window's values.
            slots: How many of the model's slots it uses.
            integer_slots: In how many of them on/off choices must be whole.
            trimmed: False keeps those variables and rows, so that the problem's shape does not depend on any value.
        """
        low, high = self._bounds(parameters)
        in_window = self.slot < slots
        free = in_window & ((low != high) | (not trimmed))
        fixed = np.where(in_window & ~free, low, 0.0)

        # Constants and fixed variables move into the rows' bounds.
        matrix = self._matrix
        entries = matrix.entries(parameters)
        from_fixed = np.bincount(matrix.rows, entries * fixed[matrix.columns], len(self.constraints))
        shift = matrix.constants(parameters) + from_fixed
        (used,) = (free[matrix.columns] & (np.abs(entries) > TINY)).nonzero()

        cost = self._cost(parameters)
        square = self._square(parameters)
        penalty = np.bincount(self._penalty.columns, self._penalty.entries(parameters), len(cost)).astype(float)
        whole = Problem(
            offset=float(self._offset(parameters)[0]) + _exact_sum(fixed * (cost + square * fixed)),
            cost=cost,
            square=square,
            low=low,
            high=high,
            integer=self.integer & (self.slot < integer_slots),
            row_low=self._row_low(parameters) - shift,
            row_high=self._row_high(parameters) - shift,
            rows=matrix.rows[used],
            columns=matrix.columns[used],
            entries=entries[used],
            slot=self.slot,
            group=self.group,
            penalty=penalty,
            penalty_offset=float(self._penalty.constants(parameters)[0]) + _exact_sum(fixed * penalty),
        )
        kept = (self.row_slot < slots) & (_can_bind(whole) | (not trimmed))
        return Cut(whole.within(kept, free), free, kept, fixed)

    def _bounds(self, parameters: Array) -> tuple[Array, Array]:
        low = np.maximum(self._low(parameters), self._domain_low)
        high = np.minimum(self._high(parameters), self._domain_high)
        choices = self._choices
        low[choices] = np.ceil(low[choices] - TINY)
        high[choices] = np.floor(high[choices] + TINY)
        return low, high

    def outputs(self, parameters: Array, values: Array) -> Array:
        """The outputs at these `values` of all the model's variables."""
        outputs = self._outputs
        constants = outputs.constants(parameters)
        products = outputs.entries(parameters) * values[outputs.columns]
        return constants + np.bincount(outputs.rows, products, len(constants))

    def per_output(self, parameters: Array, prices: Array) -> Array:
        """The `prices` of all the model's variables as prices of its outputs. Exact for an output of one variable."""
        outputs = self._outputs
        count = outputs.constants.size
        entries = outputs.entries(parameters)
        weighted = np.bincount(outputs.rows, entries * prices[outputs.columns], count)
        squares = np.bincount(outputs.rows, entries**2, count)
        return np.asarray(weighted / np.maximum(squares, TINY))


def _one_of_each_domain(variables: list[Any]) -> dict[int, Any]:
    return {id(variable.domain): variable for variable in reversed(variables)}


def _by_domain(variables: list[Any], ask: Callable[[Any], Any]) -> list[Any]:
    """For each variable, the answer to a question about its domain. Thousands of variables share a few."""
    answers = {domain: ask(variable) for domain, variable in _one_of_each_domain(variables).items()}
    return [answers[id(variable.domain)] for variable in variables]


def _switch_columns(variables: list[Placed]) -> dict[str, np.ndarray]:
    """Each family of binary variables goes by the name of its first."""
    is_binary = _by_domain([each.item for each in variables], lambda each: each.is_binary())
    names: dict[Hashable, str] = {}
    columns: dict[str, list[int]] = {}
    for column, (variable, slot, family) in enumerate(variables):
        if not is_binary[column] or slot == NO_SLOT:
            continue
        if family not in names:
            names[family] = variable.name
        columns.setdefault(names[family], []).append(column)
    return {name: np.array(own) for name, own in columns.items()}


def _group_numbers(variables: list[Any], groups: Sequence[Sequence[Any]]) -> np.ndarray:
    """Each variable's group, counted from 1. Those outside all groups have 0."""
    numbers: dict[int, int] = {}
    for number, blocks in enumerate(groups, start=1):
        for block in blocks:
            numbers |= {id(variable): number for variable in block.component_data_objects(pyo.Var)}
    return np.array([numbers.get(id(variable), 0) for variable in variables], dtype=np.intp)


def _refuse_other_domains(variables: list[Any]) -> None:
    for variable in _one_of_each_domain(variables).values():
        if variable.is_continuous() or variable.is_binary():
            continue
        if variable.is_integer():
            raise ValueError("the model has a general integer variable; write it with binary ones")
        raise ValueError(f"`{variable.name}` takes its values from a list; write it with binary variables")


def _can_bind(problem: Problem) -> np.ndarray:
    """Marks the rows that some values within the columns' bounds would break."""
    row_count = len(problem.row_low)
    at_low = problem.entries * problem.low[problem.columns]
    at_high = problem.entries * problem.high[problem.columns]
    lowest = np.bincount(problem.rows, np.minimum(at_low, at_high), row_count)
    highest = np.bincount(problem.rows, np.maximum(at_low, at_high), row_count)
    return np.asarray((lowest < problem.row_low - TINY) | (highest > problem.row_high + TINY))


def _exact_sum(terms: Array) -> float:
    """Does not depend on the zeros of spare slots, of which a resumed run's model may have fewer."""
    return math.fsum(terms[terms != 0].tolist())


def _own_bounds(variable: Any) -> tuple[Any, Any]:
    if variable.fixed:
        return variable.value, variable.value
    return _without_domain(variable.lower), _without_domain(variable.upper)


def _without_domain(bound: Any) -> Any:
    """A variable's own bound, which Pyomo gives wrapped together with its domain's."""
    if isinstance(bound, nodes.NPV_MaxExpression | nodes.NPV_MinExpression):
        return bound.args[0]
    return bound
