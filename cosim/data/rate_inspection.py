"""What is understood of a tariff's file, and the scenario lines that bill it."""

import math
from collections.abc import Iterator, Sequence

from cosim.data.files import about
from cosim.data.inspection import Inspection, scenario_lines
from cosim.data.rates import Rate, Tiers
from cosim.data.readers.series import versions_of
from cosim.data.readers.urdb import read_rate
from cosim.data.readers.urdb_file import is_rate, rate_fields


def holds_rate(path: str) -> bool:
    """Whether a file is from the URDB. Raises `InputError` if it cannot be read."""
    versions_of(path)
    with about(path):
        return is_rate(path)


def inspect_rate(path: str, label: str | None) -> Inspection:
    """`label` chooses a rate, where the file holds several."""
    with about(path):
        rate = read_rate(rate_fields(path, label))
    figures = {
        "name": rate.name,
        "energy_periods": len(rate.energy),
        "timed_demand_periods": len(rate.charged_demand_periods),
        "fixed_per_month": rate.fixed_per_month,
        "net_metering": rate.is_net_metered,
    }
    keys = {"type": "tariff", "file": path} | ({"label": label} if label else {})
    remarks = {"holidays": "US  # if the utility bills holidays as weekends"}
    contract = scenario_lines("utility", keys, remarks).replace("\n", "\n  ")
    lines = f"currency: USD\nmarket:\n  billing: meter\ncontracts:\n  {contract}"
    return Inspection(figures, list(_facts(rate)), rate.notices, lines)


def _facts(rate: Rate) -> Iterator[tuple[str, str]]:
    yield "format", "a tariff from the OpenEI Utility Rate Database"
    if rate.name:
        yield "name", rate.name
    yield "energy", _prices(rate.energy, "kWh", _periods(len(rate.energy)))
    if any(any(tiers.prices) for tiers in rate.monthly_demand):
        yield "demand", _prices(rate.monthly_demand, "kW", f"on the month's peak over {rate.demand_minutes} min")
    if timed := [rate.demand[period] for period in rate.charged_demand_periods]:
        yield "timed demand", _prices(timed, "kW", _periods(len(timed)))
    if rate.ratchet.months_back:
        yield "ratchet", f"{max(rate.ratchet.shares):.0%} of the highest peak of {rate.ratchet.months_back} months"
    yield "fixed", f"{rate.fixed_per_month:,.2f} a month"
    for minimum, period in ((rate.minimum_per_month, "month"), (rate.minimum_per_year, "year")):
        if math.isfinite(minimum):
            yield "minimum", f"{minimum:,.2f} a {period}"
    if rate.is_net_metered:
        yield "exports", "are taken off imports (net metering)"
    else:
        yield "exports", f"earn {_span(rate.sell_per_kwh)} per kWh"


def _prices(by_period: Sequence[Tiers], unit: str, remark: str) -> str:
    prices = [price for tiers in by_period for price in tiers.prices]
    most_tiers = max(len(tiers.prices) for tiers in by_period)
    in_tiers = f", up to {most_tiers} tiers" if most_tiers > 1 else ""
    return f"{_span(prices)} per {unit}, {remark}{in_tiers}"


def _periods(count: int) -> str:
    return "in one period" if count == 1 else f"in {count} periods"


def _span(prices: Sequence[float]) -> str:
    if min(prices) == max(prices):
        return f"{prices[0]:.5g}"
    return f"{min(prices):.5g} to {max(prices):.5g}"
