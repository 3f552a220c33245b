"""Compiles a Pyomo model to arrays once, so that new parameter values give a new matrix in microseconds.

Pyomo's own persistent interface walks every changed expression in Python, which takes longer than the solve.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes

from cosim.data.base import Array
from cosim.solver import Problem as Problem

Monomial = tuple[float, tuple[int, ...], tuple[int, ...]]
"""A number, times some variables, times some parameters."""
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


class _Sums:
    """Sums of products of parameters, evaluated all at once."""

    def __init__(self, size: int, terms: list[tuple[int, float, tuple[int, ...]]]) -> None:
        self.size = size
        self.target = np.array([term[0] for term in terms], dtype=np.intp)
        self.number = np.array([term[1] for term in terms], dtype=float)
        degree = max((len(term[2]) for term in terms), default=0)
        # The last parameter is always 1, and pads the shorter products.
        padded = [term[2] + (-1,) * (degree - len(term[2])) for term in terms]
        self.factors = np.array(padded, dtype=np.intp).reshape(len(terms), degree).T.copy()

    def __call__(self, parameters: Array) -> Array:
        products = self.number
        for factor in self.factors:
            products = products * parameters[factor]
        return np.bincount(self.target, products, self.size).astype(float, copy=False)


class _Linear:
    """Linear expressions: a sparse matrix and a constant for each row."""

    def __init__(self, expressions: list[list[Monomial]]) -> None:
        places: dict[tuple[int, int], int] = {}
        entries, constants = [], []
        for row, monomials in enumerate(expressions):
            for number, variables, parameters in monomials:
                if len(variables) > 1:
                    raise ValueError("a constraint or output multiplies variables; make it linear")
                if variables:
                    entries.append((places.setdefault((row, variables[0]), len(places)), number, parameters))
                else:
                    constants.append((row, number, parameters))
        self.rows, self.columns = np.array(list(places), dtype=np.int32).reshape(-1, 2).T.copy()
        self.entries, self.constants = _Sums(len(places), entries), _Sums(len(expressions), constants)


class Compiled:
    def __init__(self, model: Any, parameters: Sequence[Any], outputs: Sequence[Any], penalty: Any = 0) -> None:
        self.model, self.parameters = model, parameters
        variables = list(_by_slot(model, pyo.Var))
        constraints = list(_by_slot(model, pyo.Constraint))
        self.variables, self.constraints = [v for v, _, _ in variables], [c for c, _, _ in constraints]
        self.slot = np.array([slot for _, slot, _ in variables], dtype=np.intp)
        self.switches: dict[str, list[int]] = {}
        """The columns of each binary variable by slot, under a name that is the same in every model."""
        names: dict[Hashable, str] = {}
        for column, (variable, slot, family) in enumerate(variables):
            if variable.is_binary() and slot >= 0:
                name = names.get(family) or names.setdefault(family, variable.name)
                self.switches.setdefault(name, []).append(column)
        self.row_slot = np.array([slot for _, slot, _ in constraints], dtype=np.intp)
        self.integer = np.array([v.is_integer() for v in self.variables], dtype=bool)
        if any(v.is_integer() and not v.is_binary() for v in self.variables):
            raise ValueError("the model has a general integer variable; write it with binary ones")
        for variable in self.variables:
            if not (variable.is_continuous() or variable.is_binary()):
                raise ValueError(f"`{variable.name}` takes its values from a list; write it with binary variables")
        self._leaves: dict[int, list[Monomial]] = {id(p): [(1.0, (), (i,))] for i, p in enumerate(parameters)}
        self._leaves |= {id(v): [(1.0, (i,), ())] for i, v in enumerate(self.variables)}
        bounds = [(v.value, v.value) if v.fixed else (_own(v.lower), _own(v.upper)) for v in self.variables]
        domains = np.array([v.domain.bounds() for v in self.variables], dtype=float).reshape(-1, 2)
        self._least, self._most = np.fmax(domains[:, 0], -np.inf), np.fmin(domains[:, 1], np.inf)
        self._low = self._constants([low for low, _ in bounds], -np.inf)
        self._high = self._constants([high for _, high in bounds], np.inf)
        rows = [constraint.to_bounded_expression() for constraint in self.constraints]
        self._row_low = self._constants([low for low, _, _ in rows], -np.inf)
        self._row_high = self._constants([high for _, _, high in rows], np.inf)
        self._matrix = _Linear([self._expand(body) for _, body, _ in rows])
        self._outputs = _Linear([self._expand(output) for output in outputs])
        self._penalty = _Linear([[term for term in self._expand(penalty) if len(term[1]) < 2]])
        costs: list[list[Any]] = [[], [], []]
        for number, factors, inputs in self._expand(model.cost.expr):
            if len(factors) > 2 or len(set(factors)) > 1:
                raise ValueError("a cost multiplies different variables; square a variable that equals the expression")
            costs[len(factors)].append((factors[0] if factors else 0, number, inputs))
        size = len(variables)
        self._offset, self._cost, self._square = _Sums(1, costs[0]), _Sums(size, costs[1]), _Sums(size, costs[2])

    def _constants(self, expressions: list[Any], absent: float) -> _Sums:
        terms = [
            (index, number, parameters)
            for index, expression in enumerate(expressions)
            for number, _, parameters in self._expand(absent if expression is None else expression)
        ]
        return _Sums(len(expressions), terms)

    def _expand(self, node: Any) -> list[Monomial]:
        if leaf := self._leaves.get(id(node)):
            return leaf
        if isinstance(node, int | float | np.number):
            return [(float(node), (), ())] if node else []
        if isinstance(node, nodes.SumExpression):
            return [monomial for part in node.args for monomial in self._expand(part)]
        if isinstance(node, nodes.ProductExpression):
            return _times(*map(self._expand, node.args))
        if isinstance(node, nodes.NegationExpression):
            return [(-number, v, p) for number, v, p in self._expand(node.args[0])]
        if isinstance(node, nodes.DivisionExpression) and pyo.is_constant(node.args[1]):
            return _times(self._expand(node.args[0]), self._expand(1 / pyo.value(node.args[1])))
        if isinstance(node, nodes.PowExpression) and pyo.is_constant(node.args[1]) and node.args[1] == 2:
            return _times(*[self._expand(node.args[0])] * 2)
        if node.is_named_expression_type():
            return self._expand(node.expr)
        if pyo.is_constant(node):
            return self._expand(pyo.value(node))
        raise ValueError(f"cannot compile `{node}`; use sums and products of variables and the frame's parameters")

    def cut(self, parameters: Array, slots: int, integer_slots: int) -> Cut:
        low, high = np.maximum(self._low(parameters), self._least), np.minimum(self._high(parameters), self._most)
        low[self.integer], high[self.integer] = np.ceil(low[self.integer] - TINY), np.floor(high[self.integer] + TINY)
        live = self.slot < slots
        free = live & (low != high)
        fixed = np.where(live & ~free, low, 0.0)
        matrix, count = self._matrix, len(self.constraints)
        entries = matrix.entries(parameters)
        shift = matrix.constants(parameters) + np.bincount(matrix.rows, entries * fixed[matrix.columns], count)
        row_low, row_high = self._row_low(parameters) - shift, self._row_high(parameters) - shift
        used = free[matrix.columns] & (np.abs(entries) > TINY)
        rows, columns, entries = matrix.rows[used], matrix.columns[used], entries[used]
        # A row that holds whatever its variables do is left out.
        ends = entries * low[columns], entries * high[columns]
        least, most = np.bincount(rows, np.minimum(*ends), count), np.bincount(rows, np.maximum(*ends), count)
        kept = (self.row_slot < slots) & ((least < row_low - TINY) | (most > row_high + TINY))
        cost, square = self._cost(parameters), self._square(parameters)
        offset = float(self._offset(parameters)[0]) + _exact_sum(fixed * (cost + square * fixed))
        integer = self.integer & (self.slot < integer_slots)
        penalty = np.bincount(self._penalty.columns, self._penalty.entries(parameters), len(cost)).astype(float)
        penalty_offset = float(self._penalty.constants(parameters)[0]) + _exact_sum(fixed * penalty)
        whole = Problem(
            offset,
            cost,
            square,
            low,
            high,
            integer,
            row_low,
            row_high,
            rows,
            columns,
            entries,
            self.slot,
            penalty,
            penalty_offset,
        )
        return Cut(whole.within(kept, free), free, kept, fixed)

    def outputs(self, parameters: Array, values: Array) -> Array:
        outputs = self._outputs
        constants = outputs.constants(parameters)
        products = outputs.entries(parameters) * values[outputs.columns]
        return constants + np.bincount(outputs.rows, products, len(constants))


def _exact_sum(terms: Array) -> float:
    """Does not depend on the zeros of spare slots, of which a resumed run's model may have fewer."""
    return math.fsum(terms[terms != 0].tolist())


def _own(bound: Any) -> Any:
    """A variable's own bound, which Pyomo gives wrapped together with its domain's."""
    return bound.args[0] if isinstance(bound, nodes.NPV_MaxExpression | nodes.NPV_MinExpression) else bound


def _times(left: list[Monomial], right: list[Monomial]) -> list[Monomial]:
    return [(a * b, u + v, p + q) for a, u, p in left for b, v, q in right]


def _by_slot(model: Any, kind: type) -> Iterator[tuple[Any, int, Hashable]]:
    """Each variable or constraint with its slot, -1 if it has none, and what it shares with its kin in other slots."""
    for component in model.component_objects(kind, active=True):
        if component.is_reference():
            continue
        block_slot, block_family = _place_of_block(component.parent_block(), model)
        is_slotted = _ends_in_slots(component, model)
        for index, item in component.items():
            slot, rest = _split_index(index) if is_slotted else (block_slot, index)
            if item.active:
                yield item, slot, (block_family, component.local_name, rest)


def _place_of_block(block: Any, model: Any) -> tuple[int, Hashable]:
    """The same for a block. What it holds belongs to its slot, as the parts of a `Piecewise` by slot do."""
    if block is model:
        return -1, ()
    slot, family = _place_of_block(block.parent_block(), model)
    component, rest = block.parent_component(), block.index()
    if _ends_in_slots(component, model):
        slot, rest = _split_index(rest)
    return slot, (family, component.local_name, rest)


def _ends_in_slots(component: Any, model: Any) -> bool:
    return bool(component.is_indexed()) and list(component.index_set().subsets())[-1] is model.slots


def _split_index(index: Any) -> tuple[int, Hashable]:
    """The slot at an index's end, and the rest of the index."""
    if isinstance(index, tuple):
        return index[-1], index[:-1]
    return index, ()
