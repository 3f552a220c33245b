"""For random plants and contracts, a plan on the truth costs what it is billed."""

import os
import random

import pytest

import cosim
from cosim.control.oracle import Oracle
from cosim.scenario.schema import Scenario

SEEDS = range(*map(int, os.environ.get("COSIM_PROPERTY_SEEDS", "0:6").split(":")))
EVENINGS = [[0] * 16 + [1] * 5 + [0] * 3] * 12


def random_rate(draw):
    def tiers(price, limit, **unit):
        rise = draw.choice([0, 0.5, -0.4]) * price
        return lambda base: [{"rate": base, "max": limit, "sell": sell, **unit}, {"rate": base + rise, "sell": sell}]

    sell = draw.choice([0, 0.03, 0.12])
    limit, unit = draw.choice([(30_000, "kWh"), (900, "kWh daily"), (200, "kWh/kW")])
    energy, demand = tiers(0.08, limit, unit=unit), tiers(20, 150)
    rate = {"energyratestructure": [energy(0.08), energy(0.2)], "fixedmonthlycharge": 90}
    rate |= dict.fromkeys(["energyweekdayschedule", "energyweekendschedule"], EVENINGS)
    timed = dict.fromkeys(["demandweekdayschedule", "demandweekendschedule"], EVENINGS)
    extras = [
        {"flatdemandstructure": [demand(20)]},
        {"flatdemandstructure": [demand(20)], "lookbackpercent": 0.9, "lookbackrange": 3},
        {"demandratestructure": [[{"rate": 0}], demand(12)], **timed},
        {"minmonthlycharge": 9000},
        {"annualmincharge": 150_000},
        {"dgrules": "Net Metering"},
    ]
    for extra in extras:
        rate |= extra if draw.random() < 0.4 else {}
    return rate


def random_contracts(draw, plant, bids):
    def series(low, high):
        return {"values": [round(draw.uniform(low, high), 2) for _ in range(12)], "step": "2h"}

    def some(**fields):
        return {key: value for key, value in fields.items() if draw.random() < 0.5}

    holder = {} if plant.pooled else {"site": "a"}
    exempt = draw.sample(plant.consumers, draw.randint(0, min(2, len(plant.consumers))))
    contracts = some(
        utility={"type": "tariff", "urdb": random_rate(draw)} | some(earlier_peaks_kw=[200] * plant.pooled),
        network={"type": "fee", "import_per_mwh": series(-10, 60), "exempt": exempt} | some(export_per_mwh=8),
        peak={"type": "demand_charge", "per_kw": 25, "every": draw.choice(["month", "year"]), "over": "1h"}
        | some(windows={"hours": "08:00-20:00"}, sites="a"),
    )
    if bids:
        contracts |= some(
            wind={"type": "ppa", "available_kw": series(0, 400), "price_per_mwh": 55, **holder},
            trading={"type": "intraday", "price_per_mwh": series(0, 200), "spread_per_mwh": 6, "max_kw": 80},
        )
    holders = [name for name in plant.adjustable_kw if plant.pooled or name.startswith("a.")]
    for name in ("fcr", "afrr") if holders else ():
        direction = draw.choice(["up", "down", "both"])
        reserve = {"type": "reserve", "price_per_mw_h": series(0, 80), "direction": direction, "devices": holders}
        reserve |= some(hold_hours=1, power_factor=1.25, activation=series(-0.3 * (direction == "both"), 0.3))
        if bids and "activation" in reserve:
            reserve |= some(energy_price_per_mwh=series(0, 250))
        contracts |= some(**{name: reserve})
    stacks = [name for name in plant.electrolysers if plant.pooled or name.startswith("a.")]
    plain = [name for name in stacks if not plant.devices[name].part_load]
    if plain := [name for name in plain if not plant.devices[name].startup_minutes]:
        matching = draw.choice(["hour", "month", "year"])
        green = {"type": "renewable_hydrogen", "matching": matching, "premium_per_kg": 3, "electrolysers": plain}
        contracts["green"] = green | some(cheap_price_per_mwh=60)
    return contracts


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_on_the_truth_costs_what_it_is_billed(bench, monkeypatch, tmp_path, seed):
    draw = random.Random(seed)
    calendar = [{}, {"start": "2024-12-31", "days": 2}, {"start": "2024-05-31", "days": 2}, {"step": "15min"}][seed % 4]
    quick = {"name": "oracle", "max_nodes": 100, "effort": 0.1, "mip_gap": 0.01}
    data = bench.random_scenario(seed, controller=quick).model_dump(mode="json", exclude_unset=True) | calendar
    if data["step"] == "15min":  # one site is hard enough at that step
        data["sites"], data["events"] = {"a": data["sites"]["a"]}, []
        data["sites"]["a"]["devices"].pop("pipe", None)
    bids = draw.random() < 0.6
    data["market"] |= {"billing": "positions" if bids else "meter", "unserved_per_kwh": 10, "unserved_per_kg": 100}
    data["contracts"] = random_contracts(draw, cosim.check(Scenario.model_validate(data)).plant, bids)

    plans, solve = [], Oracle._solve
    monkeypatch.setattr(Oracle, "_solve", lambda *args, **keys: plans.append(solve(*args, **keys)) or plans[-1])
    summary = cosim.run(Scenario.model_validate(data), out=tmp_path / "run", report=False).summary
    (plan,) = plans
    assert summary.get("reserve_missing_kw_h", 0) == pytest.approx(0, abs=0.05)
    assert summary["total_cost"] == pytest.approx(plan.cost, rel=1e-5, abs=0.3)  # which is what ties are broken with
    assert not any("beat the model's bound" in notice for notice in summary["notices"])
