"""When every means is used up: who is cut. The plant by itself cuts in proportion, whatever a customer is worth."""

from collections import defaultdict

from cosim.control.rules.abilities import NEGLIGIBLE, Customer, Supply
from cosim.control.rules.board import Board
from cosim.devices.balances import POWER


def shed_cheapest_first(board: Board) -> None:
    """Cut the uses whose loss costs least. The dearest are left to the plant, which knows the true demand."""
    if board.is_short(POWER):
        makers = [supply for supply in board.plant.supplies if POWER in supply.inputs and board.output(supply)]
        _shed(board, POWER, [*board.plant.customers_of(POWER), *makers])
    for carrier in board.plant.made_carriers:
        if board.is_short(carrier):
            _shed(board, carrier, [*board.plant.customers_of(carrier)])


def _shed(board: Board, carrier: int, uses: list[Customer | Supply]) -> None:
    by_value: dict[float, list[Customer | Supply]] = defaultdict(list)
    for use in uses:
        by_value[_value(board, use)].append(use)
    for value in sorted(by_value)[:-1]:
        for use in by_value[value]:
            if isinstance(use, Supply):
                _stop_making(board, use)
        _cut_in_proportion(board, carrier, [use for use in by_value[value] if isinstance(use, Customer)])


def _value(board: Board, use: Customer | Supply) -> float:
    """What is lost with a unit of a customer's carrier, or with a kWh for a supply of heat or hydrogen."""
    if isinstance(use, Customer):
        return use.lost_load_price + float(use.price[board.step])
    values = [_value(board, customer) for customer in board.plant.customers_of(use.carrier)]
    return min(values, default=0.0) / max(float(use.draws[POWER][board.step]), NEGLIGIBLE)


def _stop_making(board: Board, maker: Supply) -> None:
    """Turn a maker down, and cap its customers, since the plant would otherwise turn it up again for them."""
    before = board.output(maker)
    board.move(maker, POWER, board.off_point(maker), -board.lack(POWER, maker.site), overshoot=True)
    if board.output(maker) < before:
        customers = board.plant.customers_of(maker.carrier)
        for customer in sorted(customers, key=lambda customer: _value(board, customer)):
            _cut_in_proportion(board, maker.carrier, [customer])


def _cut_in_proportion(board: Board, carrier: int, customers: list[Customer]) -> None:
    served = sum(board.points[customer.key] for customer in customers)
    for customer in customers:
        point = board.points[customer.key]
        if point > NEGLIGIBLE:
            share = min(board.lack(carrier, customer.site) / served, 1.0)
            board.set(customer, point * (1 - share))
        served -= point
    for customer in customers:  # shares fall short where only some of them can relieve the shortage
        board.move(customer, carrier, 0.0, -board.lack(carrier, customer.site), overshoot=True)
