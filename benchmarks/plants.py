"""Generated plants of many kinds, on which on/off choices are hard. A seed gives the same plant on every machine."""

import math
from collections.abc import Callable
from random import Random
from typing import Any

Data = dict[str, Any]
PART_LOAD_CURVES = (
    [[0.1, 0.7], [0.3, 1.05], [0.6, 1.08], [1, 1]],
    [[0.1, 0.85], [0.4, 1.12], [1, 1]],
    [[0.1, 0.6], [0.5, 0.8], [1, 1]],
)


def generated_plant(seed: int) -> Data:
    """One day of a plant with perfect forecasts, as a scenario's keys. The seeds take the kinds in turn."""
    kind = KINDS[seed % len(KINDS)]
    head = {"format": 1, "name": f"{kind.__name__}-{seed}", "start": "2024-06-03", "timezone": "UTC"}
    return head | {"days": 1, "step": "1h"} | kind(Random(seed))


def _hourly(values: list[float]) -> Data:
    return {"values": [round(value, 2) for value in values], "step": "1h"}


def _demand(draw: Random, mean: float) -> Data:
    """A daily wave with noise."""
    swing, peak_hour = draw.uniform(0.1, 0.7), draw.uniform(8, 20)
    wave = [1 + swing * math.cos((hour - peak_hour) * math.pi / 12) for hour in range(24)]
    return _hourly([mean * share * draw.uniform(0.8, 1.2) for share in wave])


def _prices(draw: Random) -> Data:
    """Morning and evening peaks around a midday dip, which may go below zero."""
    base, peak, dip = draw.uniform(40, 110), draw.uniform(20, 160), draw.uniform(0, 100)

    def bump(hour: int, at: float, width: float) -> float:
        return math.exp(-(((hour - at) / width) ** 2))

    shape = [peak * (0.6 * bump(hour, 8, 2) + bump(hour, 19, 2)) - dip * bump(hour, 13, 3) for hour in range(24)]
    return _hourly([base + price + draw.gauss(0, 5) for price in shape])


def _some(draw: Random, chance: float, **choices: Any) -> Data:
    return {key: value for key, value in choices.items() if draw.random() < chance}


def _load(draw: Random, mean_kw: float) -> Data:
    return {"type": "load", "demand_kw": _demand(draw, mean_kw)}


def _pv(draw: Random, peak_kw: float) -> Data:
    clear_sky = [max(math.sin((hour - 5.5) * math.pi / 13), 0) for hour in range(24)]
    return {"type": "pv", "available_kw": _hourly([peak_kw * sun * draw.uniform(0.4, 1) for sun in clear_sky])}


def _wind(draw: Random, peak_kw: float) -> Data:
    shares = [draw.random()]
    while len(shares) < 24:
        shares.append(min(max(shares[-1] + draw.gauss(0, 0.15), 0), 1))
    return {"type": "wind", "available_kw": _hourly([peak_kw * share for share in shares])}


def _battery(draw: Random, kw: float) -> Data:
    ratings = {"capacity_kwh": kw * draw.choice([1, 2, 4]), "charge_kw": kw, "discharge_kw": kw}
    return {"type": "battery", **ratings} | _some(draw, 0.5, wear_per_kwh=0.01, min_soc=0.1, max_soc=0.9)


def _switching(draw: Random, max_kw: float, chance: float) -> Data:
    """Each cost and minimum time comes with this chance."""
    return _some(
        draw,
        chance,
        running_cost_per_h=round(max_kw * draw.uniform(0.002, 0.02), 3),
        switch_cost=round(max_kw * draw.uniform(0.003, 0.05), 3),
        min_up_hours=draw.randint(2, 6),
        min_down_hours=draw.randint(2, 4),
    )


def _generator(draw: Random, max_kw: float, chance: float = 0.5) -> Data:
    ratings = {"max_kw": max_kw, "min_kw": max_kw * draw.choice([0.2, 0.3, 0.5])}
    fuel = {"cost_per_kwh": round(draw.uniform(0.08, 0.35), 3)}
    return {"type": "generator", **ratings, **fuel} | _switching(draw, max_kw, chance)


def _stack(draw: Random, max_kw: float, chance: float = 0.5) -> Data:
    ratings = {"max_kw": max_kw, "min_kw": max_kw * draw.choice([0.1, 0.2, 0.4])}
    efficiency = {"kg_per_kwh": draw.choice([0.018, 0.019, 0.02])}
    return {"type": "electrolyser", **ratings, **efficiency} | _switching(draw, max_kw, chance)


def _fuel_cell(draw: Random, max_kw: float) -> Data:
    ratings = {"max_kw": max_kw, "min_kw": max_kw * draw.choice([0.1, 0.3])}
    return {"type": "fuel_cell", **ratings, "kwh_per_kg": 18} | _switching(draw, max_kw, 0.4)


def _refuelling(draw: Random, kg_per_h: float) -> Data:
    """Hydrogen customers and their tank."""
    max_kg = kg_per_h * draw.choice([4, 12, 40])
    return {
        "pumps": {"type": "hydrogen_load", "demand_kg_per_h": _demand(draw, kg_per_h)},
        "tank": {"type": "hydrogen_tank", "max_kg": max_kg, "min_kg": max_kg / 10, "initial_kg": max_kg / 2},
    }


def _on_island(devices: Data) -> Data:
    return {"market": {"price_per_mwh": 0, "connection_kw": 0}, "sites": {"a": {"devices": devices}}}


def _on_grid(draw: Random, connection_kw: float, **sites: Data) -> Data:
    market = {"price_per_mwh": _prices(draw), "sell_factor": 0.9, "connection_kw": connection_kw}
    return {"market": market, "sites": {name: {"devices": devices} for name, devices in sites.items()}}


def diesel_island(draw: Random) -> Data:
    """A generator whose minimum load may exceed the demand, so that it needs the battery."""
    kw = draw.choice([10, 50, 400])
    devices = {
        "load": _load(draw, kw),
        "diesel": _generator(draw, kw * draw.choice([2, 4, 10])),
        "battery": _battery(draw, kw * draw.choice([1, 3, 5])),
    }
    return _on_island(devices | _some(draw, 0.5, pv=_pv(draw, 2 * kw)))


def generator_fleet(draw: Random) -> Data:
    """An island of two to four generators with minimum times, and perhaps ramps."""
    kw = draw.choice([100, 500, 3000])
    devices = {"load": _load(draw, kw)}
    for index, size in enumerate([1.6, 0.6, 0.3, 0.3][: draw.randint(2, 4)]):
        ramps = _some(draw, 0.2, ramp_up_kw_per_h=size * kw / 2, ramp_down_kw_per_h=size * kw / 2)
        devices[f"unit{index}"] = _generator(draw, size * kw, 0.75) | ramps
    return _on_island(devices | _some(draw, 0.5, pv=_pv(draw, kw), wind=_wind(draw, kw)))


def hydrogen_island(draw: Random) -> Data:
    """Wind and sun, stored as hydrogen and in a battery, with a diesel in reserve."""
    devices = {
        "load": _load(draw, 150),
        "wind": _wind(draw, 600),
        "pv": _pv(draw, 500),
        "stack": _stack(draw, 400),
        "cell": _fuel_cell(draw, 200),
        **_refuelling(draw, 1.5),
    }
    return _on_island(devices | _some(draw, 0.7, battery=_battery(draw, 150), diesel=_generator(draw, 300)))


def weak_connection(draw: Random) -> Data:
    """A stack whose minimum load may exceed the connection."""
    devices = {"stack": _stack(draw, 1000), "battery": _battery(draw, 300), **_refuelling(draw, draw.uniform(1, 2))}
    devices |= _some(draw, 0.5, load=_load(draw, 30), pv=_pv(draw, 200))
    return _on_grid(draw, draw.choice([120, 180, 300]), a=devices)


def several_stacks(draw: Random) -> Data:
    """Two to four stacks with start costs and minimum times."""
    count = draw.randint(2, 4)
    stacks = {f"stack{index}": _stack(draw, 500, 0.7) for index in range(count)}
    devices = stacks | _refuelling(draw, count * draw.uniform(2, 6)) | _some(draw, 0.5, wind=_wind(draw, 1200))
    return _on_grid(draw, 3000, a=devices)


def part_load(draw: Random) -> Data:
    """Stacks with part-load curves, standby power and start-up delays."""
    count, stacks = draw.randint(1, 2), {}
    for index in range(count):
        warming = _some(draw, 0.5, standby_kw=8, startup_minutes=draw.choice([20, 90]))
        stacks[f"stack{index}"] = _stack(draw, 600) | warming | {"part_load": draw.choice(PART_LOAD_CURVES)}
    devices = stacks | _refuelling(draw, count * draw.uniform(2, 6)) | {"load": _load(draw, 150), "pv": _pv(draw, 800)}
    return _on_grid(draw, 4000, a=devices)


def combined_heat(draw: Random) -> Data:
    """A CHP unit beside a boiler, on a connection that may be too weak for the boiler alone."""
    devices = {
        "load": _load(draw, 120),
        "rooms": {"type": "heat_load", "demand_kw": _demand(draw, 150)},
        "chp": _fuel_cell(draw, 200) | {"type": "fuel_cell_chp", "heat_per_kwh": 0.8},
        "boiler": {"type": "electric_boiler", "max_kw": draw.choice([150, 300])},
        "supply": {"type": "hydrogen_purchase", "price_per_kg": round(draw.uniform(2, 6), 2), "max_kg_per_h": 15},
    }
    store = {"type": "heat_store", "max_kwh": 400, "initial_kwh": 200, "loss_per_h": 0.01}
    devices |= _some(draw, 0.6, store=store, vent={"type": "heat_vent", "max_kw": 80}, pv=_pv(draw, 300))
    return _on_grid(draw, draw.choice([200, 300, 1000]), a=devices)


def feed_in(draw: Random) -> Data:
    """Selling pays more than buying costs for much of a day of 15-minute steps."""
    devices = {"load": _load(draw, 200), "pv": _pv(draw, 900), "battery": _battery(draw, draw.choice([100, 500]))}
    if draw.random() < 0.5:
        devices |= {"stack": _stack(draw, 1000, 0.4)} | _refuelling(draw, 8)
    plant = _on_grid(draw, 2000, a=devices)
    plant["market"] |= {"sell_factor": None, "sell_price_per_mwh": round(draw.uniform(50, 130))}
    return plant | {"step": "15min"}


def committed_battery(draw: Random) -> Data:
    """A battery with a minimum power and minimum durations, beside a generator."""
    durations = {"min_kw": 40, "min_charge_hours": draw.randint(1, 3), "min_discharge_hours": draw.randint(1, 3)}
    devices = {
        "load": _load(draw, 250),
        "battery": _battery(draw, 200) | durations,
        "turbine": _generator(draw, 300, 0.7),
        "wind": _wind(draw, 300),
    }
    return _on_grid(draw, draw.choice([100, 250, 1000]), a=devices)


def stations(draw: Random) -> Data:
    """Two or three refuelling stations behind one connection."""
    sites = {}
    for name in "abc"[: draw.randint(2, 3)]:
        devices = {"load": _load(draw, 250), "pv": _pv(draw, 1000), "stack": _stack(draw, 800, 0.4)}
        sites[name] = devices | _refuelling(draw, 5) | _some(draw, 0.5, cell=_fuel_cell(draw, 400))
    plant = _on_grid(draw, len(sites) * draw.choice([500, 1000]), **sites)
    plant["market"] |= draw.choice([{}, {"settlement": "per_site"}, {"trade_spread": True}])
    return plant


KINDS: tuple[Callable[[Random], Data], ...] = (
    diesel_island,
    generator_fleet,
    hydrogen_island,
    weak_connection,
    several_stacks,
    part_load,
    combined_heat,
    feed_in,
    committed_battery,
    stations,
)
