"""Meters, fees, demand charges and tariffs, against bills that are worked out by hand."""

import numpy as np
import pytest

import cosim

METER = {"billing": "meter"}
UNPRICED = METER | {"price_per_mwh": None}
EVENINGS = [[0] * 17 + [1] * 4 + [0] * 3] * 12
NEVER = [[0] * 24] * 12
STACK = {"type": "electrolyser", "max_kw": 300, "kg_per_kwh": 0.02}
TANK = {"type": "hydrogen_tank", "max_kg": 1000, "initial_kg": 0}


def shop(*values, step="1h"):
    return {"shop": {"type": "load", "demand_kw": {"values": list(values), "step": step}}}


def roof(*values, step="12h"):
    return {"roof": {"type": "pv", "available_kw": {"values": list(values), "step": step}}}


def tariff(**fields):
    """The keys that the contract itself takes go to it, and the rest to its rate."""
    own = {key: fields.pop(key) for key in ("holidays", "export", "earlier_peaks_kw") if key in fields}
    return {"utility": {"type": "tariff", "urdb": {"energyratestructure": [[{"rate": 0.1}]]} | fields, **own}}


class Fixed(cosim.Controller):
    def __init__(self, setpoints=None):
        self.setpoints = setpoints or {}

    def act(self, observation):
        return self.setpoints


@pytest.mark.parametrize("controller", ["rules", "mpc", "stochastic", "hedged"])
def test_a_meter_bills_what_passes_it_whatever_was_forecast(site, run, controller):
    market = METER | {"sell_price_per_mwh": 40}
    results = run(site({}, roof(0, 150), market, forecast={"model": "ar1", "nrmse": 0.3}), controller)
    assert results.summary["costs"]["meter"] == pytest.approx(12 * 100 * 0.1 - 12 * 50 * 0.04)
    assert results.total_cost == pytest.approx(results.summary["costs"]["meter"])
    assert results.summary["imbalance_kwh"] == 0


def test_a_fee_spares_exempt_devices_and_is_paid_on_ppa_power(site, run):
    contracts = {
        "network": {"type": "fee", "import_per_mwh": 60, "export_per_mwh": 5, "exempt": "a.stack"},
        "wind": {"type": "ppa", "available_kw": 400, "price_per_mwh": 50},
    }
    devices = {"stack": STACK, "tank": TANK, **roof(0, 150, 400, step="8h")}
    costs = run(site(contracts, devices), Fixed({"a.stack": 200})).summary["costs"]
    # The meter shows 300, 150 and -100 kW, of which the stack takes 200.
    assert costs["network"] == pytest.approx(8 * 100 * 0.06 + 8 * 100 * 0.005)
    assert costs["wind"] == pytest.approx(24 * 400 * 0.05)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 12 * (300 * 2 / 30 + 200 * 1 / 31)),
        ({"every": "year"}, 12 * 300 * 3 / 366),
        ({"windows": {"days": "weekdays"}}, 12 * 200 * 1 / 31),
        ({"windows": [{"days": "sun"}], "holidays": "CA"}, 12 * (100 * 2 / 30 + 200 * 1 / 31)),
    ],
)
def test_a_part_of_a_period_pays_its_share_of_the_demand_charge(site, run, keys, expected):
    """Saturday 29 June to Monday 1 July, which is Canada Day."""
    contracts = {"peak": {"type": "demand_charge", "per_kw": 12, "over": "1h"} | keys}
    results = run(site(contracts, shop(300, 100, 200, step="1d"), start="2024-06-29", days=3))
    assert results.summary["costs"]["peak"] == pytest.approx(expected)


@pytest.mark.parametrize(("over", "peak_kw"), [("15min", 400), ("30min", 250), ("1h", 175)])
def test_demand_is_the_mean_import_of_an_interval(site, run, over, peak_kw):
    contracts = {"peak": {"type": "demand_charge", "per_kw": 30, "over": over}}
    results = run(site(contracts, shop(100, 400, 100, 100, step="15min"), step="15min"))
    assert results.summary["costs"]["peak"] == pytest.approx(peak_kw)


@pytest.mark.parametrize(
    ("market", "keys", "peak_kw"), [({}, {}, 400), ({"settlement": "per_site"}, {}, 600), ({}, {"sites": "b"}, 300)]
)
def test_each_meter_has_its_own_peak(site, run, market, keys, peak_kw):
    sites = {"a": {"devices": shop(300, 100)}, "b": {"devices": shop(100, 300)}}
    summary = run(site({"peak": {"type": "demand_charge", "per_kw": 30} | keys}, None, market, sites=sites)).summary
    assert summary["costs"]["peak"] == pytest.approx(peak_kw)
    assert sum(summary["site_bills"].values()) == pytest.approx(summary["total_cost"])


TIERS = [{"rate": 0.1, "max": 30_000}, {"rate": 0.2}]
TWO_PERIODS = {"energyweekdayschedule": EVENINGS, "energyweekendschedule": NEVER}
BY_HAND = {
    "time of use": (TWO_PERIODS | {"energyratestructure": [[{"rate": 0.1}], [{"rate": 0.2, "adj": 0.1}]]}, 320),
    "a holiday": (TWO_PERIODS | {"energyratestructure": [[{"rate": 0.1}], [{"rate": 1}]], "holidays": "US"}, 240),
    "a day's share of a tier": ({"energyratestructure": [TIERS]}, 100 + 280),
    "daily tiers": ({"energyratestructure": [[{"rate": 0.1, "max": 400, "unit": "kWh daily"}, {"rate": 0}]]}, 40),
    "tiers per kW": ({"energyratestructure": [[{"rate": 0.1, "max": 300, "unit": "kWh/kW"}, {"rate": 0}]]}, 100),
    "fuel": ({"fueladjustmentsmonthly": [0] * 5 + [0.05] + [0] * 6}, 360),
    "fixed": ({"fixedchargefirstmeter": 720, "fixedchargeunits": "$/year"}, 242),
    "monthly minimum": ({"mincharge": 9000, "minchargeunits": "$/month"}, 300),
    "yearly minimum": ({"annualmincharge": 366_000}, 1000),
    "demand in tiers": ({"flatdemandstructure": [[{"rate": 30, "max": 40}, {"rate": 15}]]}, 240 + 70),
    "ratchet": (
        {"flatdemandstructure": [[{"rate": 30}]], "lookbackpercent": 0.8, "lookbackrange": 2}
        | {"earlier_peaks_kw": [150, 200]},
        240 + 160,
    ),
    "ratchet on summers": (
        {"flatdemandstructure": [[{"rate": 30}]], "lookbackpercent": 0.8, "earlier_peaks_kw": [150, 200]}
        | {"lookbackmonths": [False] * 4 + [True] * 5 + [False] * 3},
        240 + 120,
    ),
}


@pytest.mark.parametrize("case", BY_HAND)
def test_a_tariff_bills_each_kind_of_charge(site, run, case):
    """2,400 kWh on Wednesday 19 June, which is a holiday in the US."""
    fields, expected = BY_HAND[case]
    assert run(site(tariff(**fields), None, UNPRICED, start="2024-06-19")).total_cost == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "output_kw", "expected"),
    [
        ({}, 150, 120 - 600 * 0.03),
        ({"dgrules": "Net Metering"}, 150, 120 - 60),
        ({"dgrules": "Net Metering", "export": "sell_price"}, 150, 120 - 600 * 0.03),
        ({"usenetmetering": True}, 500, 0),
    ],
)
def test_exports_are_credited_by_the_rates_rule(site, run, keys, output_kw, expected):
    contracts = tariff(energyratestructure=[[{"rate": 0.1, "sell": 0.03}]], **keys)
    assert run(site(contracts, roof(0, output_kw), UNPRICED), Fixed()).total_cost == pytest.approx(expected, abs=1e-9)


def test_a_ratchet_remembers_the_runs_own_months(site, run):
    contracts = tariff(flatdemandstructure=[[{"rate": 31}]], lookbackpercent=0.5, lookbackrange=11)
    results = run(site(contracts, shop(400, 100, step="1d"), UNPRICED, start="2024-07-31", days=2))
    assert results.monthly_bill()["utility.demand"].tolist() == pytest.approx([400, 200])
    assert "billed peak, after the ratchet" in results.write_report().read_text("utf-8")


def test_rules_go_by_a_tariffs_prices(site, run):
    contracts = tariff(energyratestructure=[[{"rate": 0.1}], [{"rate": 0.5}]], **TWO_PERIODS)
    pumps = {"type": "hydrogen_load", "demand_kg_per_h": 3}
    devices = {"stack": STACK, "tank": TANK | {"max_kg": 100, "initial_kg": 50}, "pumps": pumps}
    stack_kw = run(site(contracts, devices, UNPRICED)).timeseries["a.stack.power_kw"].to_numpy()
    assert stack_kw[17:21].sum() == 0 < stack_kw.sum()


def test_a_battery_is_not_emptied_for_nothing_where_only_a_tariff_has_a_price(site, run):
    battery = {"type": "battery", "capacity_kwh": 400, "charge_kw": 100, "discharge_kw": 100}
    table = run(site(tariff(), {"battery": battery}, UNPRICED), "oracle").timeseries
    assert table["a.battery.level_kwh"].iloc[-1] == pytest.approx(200)


def test_no_customer_is_shed_to_lower_a_peak(site, run):
    contracts = {"peak": {"type": "demand_charge", "per_kw": 900, "over": "1h"}}
    devices = shop(*np.where(np.arange(24) == 18, 500.0, 100.0))
    assert run(site(contracts, devices, METER), "oracle").summary["unserved_kwh"] == 0
    notices = cosim.check(site(contracts, devices, METER | {"unserved_per_kwh": 10})).notices
    assert any("shedding customers can pay" in notice for notice in notices)
