"""Finds the slot that each variable or constraint of a Pyomo model belongs to."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

NO_SLOT = -1


class Placed(NamedTuple):
    """One variable or constraint, and its place in time."""

    item: Any
    slot: int
    family: Hashable
    """What it shares with its kin in other slots."""


def by_slot(model: Any, kind: type) -> Iterator[Placed]:
    """Each active `pyo.Var` or `pyo.Constraint` of a model, in the model's order."""
    for component in model.component_objects(kind, active=True):
        if component.is_reference():
            continue
        block_slot, block_family = _place_of_block(component.parent_block(), model)
        is_slotted = _ends_in_slots(component, model)
        for index, item in component.items():
            slot, rest = _split_index(index) if is_slotted else (block_slot, index)
            if item.active:
                yield Placed(item, slot, (block_family, component.local_name, rest))


def _place_of_block(block: Any, model: Any) -> tuple[int, Hashable]:
    """A block's slot and family. What it holds belongs to its slot, as the parts of a `Piecewise` by slot do."""
    if block is model:
        return NO_SLOT, ()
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
