"""Checks a scenario's contracts against its plant, and fills in what follows from that."""

from collections.abc import Callable, Mapping

from cosim.contracts.base import Contract
from cosim.contracts.orders import OrderBook, Orders, gate_faults
from cosim.data.clock import Clock
from cosim.data.profiles import Reader
from cosim.devices.plant import Plant
from cosim.errors import InputError


def completed_contracts(
    written: Mapping[str, Contract], plant: Plant, reader_of: Callable[[str], Reader]
) -> dict[str, Contract]:
    """By name. Raises `InputError` for one that does not fit.

    Args:
        written: The scenario's, which still hold their series.
        plant: As the scenario gives it.
        reader_of: Gives the reader for a path of the scenario.
    """
    completed = {}
    for name, contract in written.items():
        reader = reader_of(f"contracts.{name}")
        try:
            contract.check(plant)
            contract = contract.model_copy(update=contract.completed(plant, reader))
        except InputError as error:
            is_located = str(error).startswith(reader.path)
            raise InputError(error if is_located else f"{reader.path}.{error}") from None
        gates = contract.gates(reader.clock)
        for fault in gate_faults(gates, reader.clock.steps):
            raise InputError(f"{reader.path}: {fault}")
        if gates and not contract.order_limits(plant):
            raise InputError(f"{reader.path}: it has `gates` but nothing to order; give it `order_limits`")
        completed[name] = contract
    return completed


def open_orders(plant: Plant, clock: Clock) -> dict[str, Orders]:
    """For each of the scenario's contracts that takes orders, the whole run's before any is placed."""
    orders = {}
    for name, contract in plant.own_contracts.items():
        if limits := contract.order_limits(plant):
            orders[name] = OrderBook(contract.gates(clock), limits).over(range(clock.steps))
    return orders
