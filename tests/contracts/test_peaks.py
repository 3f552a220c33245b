"""What plans do about peaks that are billed for a whole period."""

import numpy as np
import pytest
from scipy.optimize import linprog

import cosim

METER = {"billing": "meter"}
BATTERY = {"type": "battery", "capacity_kwh": 400, "charge_kw": 200, "discharge_kw": 200}
PEAK = {"peak": {"type": "demand_charge", "per_kw": 30, "over": "1h"}}
PLANNERS = ["day_ahead", "mpc", "hedged", "oracle"]


def hourly(values):
    return {"values": [float(value) for value in values], "step": "1h"}


def evening(kw):
    return np.where(np.isin(np.arange(24), (17, 18)), kw, 100)


def least_cost(load_kw, price_per_kwh, charges):
    """Of `BATTERY` behind a meter that only imports. `charges` are pairs of a price and the hours that count."""
    hours, count = len(load_kw), len(charges)
    same, running, none = np.eye(hours), np.tril(np.ones((hours, hours))), np.zeros((hours, count))
    drawn = np.hstack([same, -same, none])
    stored = np.hstack([0.95 * running, -running / 0.95, none])
    rows, limits = [stored, -stored, -stored[-1:], -drawn], [np.full(2 * hours, 200), [0], load_kw]
    for number, (_, counts) in enumerate(charges):
        rows.append((drawn - np.eye(2 * hours + count)[2 * hours + number])[counts])
        limits.append(-load_kw[counts])
    costs = [*price_per_kwh, *-price_per_kwh, *(price for price, _ in charges)]
    best = linprog(costs, np.vstack(rows), np.concatenate(limits), bounds=[(0, 200)] * 2 * hours + [(0, None)] * count)
    return best.fun + load_kw @ price_per_kwh


@pytest.mark.parametrize("gate_closure", [None, "12:00"])
def test_the_oracle_meets_an_optimum_that_is_worked_out_apart(site, run, gate_closure):
    """From 26 June to 5 July, in windows of two days."""
    random, hour = np.random.default_rng(3), np.arange(240)
    load_kw = 150 + 250 * np.sin(np.pi * hour / 24) ** 8 * random.uniform(0.4, 1.6, 240)
    price_per_mwh = np.where(hour % 24 < 7, 60.0, 140.0)
    by_day = {"type": "demand_charge", "per_kw": 6, "over": "1h", "windows": {"hours": "15:00-20:00"}}
    market = METER | {"price_per_mwh": hourly(price_per_mwh[:24]), "export_kw": 0, "gate_closure": gate_closure}
    devices = {"shop": {"type": "load", "demand_kw": hourly(load_kw)}, "battery": BATTERY}
    settings = {"name": "oracle", "window_days": 2}
    scenario = site(PEAK | {"by_day": by_day}, devices, market, start="2024-06-26", days=10, controller=settings)

    in_window = (hour % 24 >= 15) & (hour % 24 < 20)
    months = [(5 / 30, hour < 120), (5 / 31, hour >= 120)]
    charges = [(per_kw * share, of & when) for share, of in months for per_kw, when in ((30, True), (6, in_window))]
    summary = run(scenario, "oracle").summary
    assert summary["total_cost"] == pytest.approx(least_cost(load_kw, price_per_mwh / 1e3, charges), abs=0.01)
    assert summary["lower_bound"] == pytest.approx(summary["total_cost"], abs=0.01)


@pytest.mark.parametrize("controller", PLANNERS)
@pytest.mark.parametrize("days", [(800, 400), (400, 800)], ids=["paid for", "still to come"])
def test_nothing_is_spent_to_stay_below_a_peak_that_is_billed_anyway(site, run, controller, days):
    load = hourly(np.concatenate([evening(days[0]), evening(300), evening(300), evening(days[1])]))
    devices = {"shop": {"type": "load", "demand_kw": load}, "battery": BATTERY | {"wear_per_kwh": 0.01}}
    table = run(site(PEAK, devices, METER, days=4), controller).timeseries
    assert table["market.metered_kw"].max() == pytest.approx(610)
    assert (table["a.battery.power_kw"] < -1e-6).sum() == 2


@pytest.mark.parametrize("controller", PLANNERS)
@pytest.mark.parametrize(("cheap_days", "peak_kw"), [(range(5), 400), ([0], 100)], ids=["every day", "once"])
def test_a_new_peak_is_weighed_against_the_whole_period(site, run, controller, cheap_days, peak_kw):
    """A kW more costs 5 for these five days, and earns 2.4 on each cheap one."""
    price = {"schedule": [{"days": ["mon", "tue", "wed", "thu", "fri"][: len(cheap_days)], "value": 0}, {"value": 100}]}
    devices = {
        "stack": {"type": "electrolyser", "max_kw": 300, "kg_per_kwh": 0.02},
        "sale": {"type": "hydrogen_sale", "price_per_kg": 5, "max_kg_per_h": 10},
    }
    results = run(site(PEAK, devices, METER | {"price_per_mwh": price}, days=5), controller)
    assert results.summary["peak_import_kw"] == pytest.approx(peak_kw)


def test_the_plant_holds_a_limit_within_the_step_and_sheds_no_one(site, run):
    class Limiter(cosim.Controller):
        def act(self, observation):
            return {"market.peak.limit_kw": 250}

    devices = {"shop": {"type": "load", "demand_kw": hourly(evening(400))}, "battery": BATTERY}
    results = run(site(PEAK, devices, METER), Limiter())
    # The battery can give 190 kWh.
    assert results.timeseries["market.metered_kw"].iloc[16:20].tolist() == pytest.approx([100, 250, 360, 100])
    assert results.summary["unserved_kwh"] == results.summary["setpoints_adjusted"] == 0


@pytest.mark.parametrize("controller", ["mpc", "hedged"])
def test_a_battery_that_is_kept_for_peaks_still_serves_customers_in_an_outage(site, run, controller):
    outage = {"type": "grid_outage", "start": "2024-06-03 02:00", "duration": "3h"}
    keys = {"events": [outage], "forecast": {"model": "ar1"}}
    results = run(site(PEAK, {"battery": BATTERY | {"initial_soc": 1}}, METER, **keys), controller)
    assert results.summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)


def test_hedged_keeps_most_of_a_batterys_saving_under_forecast_error(site, run):
    load_kw = [200] * 6 + [300, 420, 520, 560, 580, 600, 620, 700, 780, 760, 660, 520, 400, 320, 260, 220, 200, 200]
    shop = {"shop": {"type": "load", "demand_kw": hourly(load_kw)}}
    market = METER | {"price_per_mwh": {"values": [80, 120, 160, 120], "step": "6h"}}
    keys = {"days": 4, "forecast": {"model": "ar1", "nrmse": 0.1}}
    charge = {"peak": PEAK["peak"] | {"per_kw": 120}}
    without = run(site(charge, shop, market, **keys)).total_cost
    best, hedged = (run(site(charge, shop | {"battery": BATTERY}, market, **keys), c) for c in ("oracle", "hedged"))
    assert without - hedged.total_cost >= 0.8 * (without - best.total_cost)
