"""The matching of hydrogen with renewable output, and its carbon intensity."""

import numpy as np
import pytest

import cosim
from cosim.contracts.carbon import TIERS_45V, credit_per_kg

STACK = {"type": "electrolyser", "max_kw": 300, "kg_per_kwh": 1 / 55}
TANK = {"type": "hydrogen_tank", "max_kg": 500, "initial_kg": 100}
PLANT = {"stack": STACK, "tank": TANK}
PUMPS = {"pumps": {"type": "hydrogen_load", "demand_kg_per_h": 2}}


def series(*values, step="12h"):
    return {"values": list(values), "step": step}


def wind(*values, step="12h"):
    return {"wind": {"type": "ppa", "available_kw": series(*values, step=step), "price_per_mwh": 0}}


def green(**keys):
    return {"green": {"type": "renewable_hydrogen", **keys}}


class Steady(cosim.Controller):
    def act(self, observation):
        return {"a.stack": 110}


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"matching": "hour"}, 1.5 / 4),
        ({"matching": "month"}, 2.5 / 4),
        ({"matching": "year"}, 3.5 / 4),
        ({"matching": "year", "hourly_from": "2024-07-01"}, 2.5 / 4),
        ({"cheap_price_per_mwh": 20}, 2.5 / 4),
        ({"cheap_price_per_mwh": 19.9}, 1.5 / 4),
        ({"allowance_per_t": 60}, 2.5 / 4),
        ({"cheap_price_per_mwh": 100}, 3.5 / 4),
        ({"sources": "a.roof"}, 0.5 / 4),
    ],
)
def test_shares_by_each_rule(site, run, keys, share):
    """Half a day each, across a month's end. The stack takes 110 kW of 330, 0, 55 and 0."""
    devices = PLANT | {"roof": {"type": "pv", "available_kw": series(0, 0, 55, 0)}}
    market = {"price_per_mwh": series(100, 100, 100, 20)}
    contracts = wind(330, 0, 0, 0) | green(premium_per_kg=2, **keys)
    summary = run(site(contracts, devices, market, start="2024-06-30", days=2), Steady()).summary
    assert summary["renewable_hydrogen_share"] == pytest.approx(share)
    assert summary["costs"]["green"] == pytest.approx(-2 * share * 96)


def test_a_month_fails_the_eu_limit_with_more_than_17_percent_of_german_grid_power(site, run):
    contracts = wind(110 * 0.83, 110 * 0.82, step="1d") | green(matching="month", grid_g_per_mj=99.3)
    summary = run(site(contracts, PLANT, start="2024-06-30", days=2), Steady()).summary
    assert [month["over_limit_kg"] for month in summary["renewable_hydrogen_months"]] == pytest.approx([0, 48])
    assert summary["hydrogen_co2_g_per_mj"] == pytest.approx(0.175 * 55 * 3.6 * 99.3 / 120)
    assert any("above the limit of 28.2 g/MJ" in notice for notice in summary["notices"])


def test_the_45v_tiers_and_the_regulations_example(site, run):
    """2,400 t that are matched for 23 hours a day earn 1.8 million by the year, and 6.9 million by the hour."""
    intensities = np.array([0, 0.449, 0.45, 1.499, 1.5, 2.499, 2.5, 4, 4.001])
    assert credit_per_kg(intensities, TIERS_45V).tolist() == [3, 3, 1, 1, 0.75, 0.75, 0.6, 0.6, 0]
    contracts = wind(*[110] * 23, 0, step="1h") | green(grid_g_per_mj=800 / 3.6)
    summary = run(site(contracts, PLANT), Steady()).summary
    credits = summary["credit_45v_by_year_usd"], summary["credit_45v_by_hour_usd"]
    assert np.array(credits) * 2.4e6 / 48 == pytest.approx([1.8e6, 6.9e6])


@pytest.mark.parametrize("controller", ["mpc", "hedged", "oracle"])
@pytest.mark.parametrize(("keys", "share"), [({}, 0), ({"premium_per_kg": 4}, 1), ({"least_share": 0.6}, 0.6)])
def test_plans_pursue_a_premium_or_a_least_share(site, run, controller, keys, share):
    """The wind blows while power is dear."""
    market = {"price_per_mwh": series(50, 100)}
    summary = run(site(wind(0, 300) | green(**keys), PLANT | PUMPS, market, days=2), controller).summary
    assert summary["renewable_hydrogen_share"] == pytest.approx(share, abs=1e-4)
    assert not any("least_share" in notice for notice in summary["notices"] if notice.startswith("contracts"))


@pytest.mark.parametrize("controller", ["mpc", "oracle"])
def test_monthly_matching_counts_on_the_wind_of_later_days(site, run, controller):
    """Hydrogen pays only with the premium, and the wind comes on the last of four days."""
    devices = {"stack": STACK, "sale": {"type": "hydrogen_sale", "price_per_kg": 4, "max_kg_per_h": 10}}
    contracts = wind(0, 0, 0, 900, step="1d") | green(matching="month", premium_per_kg=3)
    scenario = site(contracts, devices, days=4, controller={"name": controller, "window_days": 1})
    summary = run(scenario, controller).summary
    assert summary["renewable_hydrogen_kg"] == pytest.approx(24 * 900 / 55)
    assert summary["renewable_hydrogen_share"] == pytest.approx(1)


def test_customers_come_before_a_least_share(site, run):
    summary = run(site(wind(11, 11) | green(least_share=0.9), {"stack": STACK} | PUMPS), "mpc").summary
    assert summary["unserved_kg"] == 0
    assert any("missed the `least_share` of 90.00%" in notice for notice in summary["notices"])


@pytest.mark.parametrize("controller", ["mpc", "oracle"])
def test_no_tank_is_emptied_to_show_a_higher_share(site, run, controller):
    summary = run(site(wind(11, 11) | green(least_share=0.9), PLANT | PUMPS, days=2), controller).summary
    assert summary["costs"]["end_shortfall"] == pytest.approx(0, abs=1e-6)
    assert summary["renewable_hydrogen_share"] == pytest.approx(0.1)
