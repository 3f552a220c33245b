"""Episodes on dates that are drawn."""

import pandas as pd
import pytest

import cosim

pytest.importorskip("gymnasium")


@pytest.fixture
def prices(tmp_path):
    """Overrides for a file of May 2024, in which the price is the day of the month."""

    def prices(without=(), **options):
        times = pd.date_range("2024-05-01", "2024-05-31 23:00", freq="h", tz="UTC", name="time")
        series = pd.Series(times.day, times, name="price [EUR/MWh]")
        series[~series.isin(without)].to_csv(tmp_path / "prices.csv")
        return {"market.price_per_mwh": {"file": tmp_path / "prices.csv", **options}}

    return prices


def test_a_seed_gives_the_same_dates_and_their_data(make, prices):
    env = make(prices(), dates=["2024-05-03..2024-05-05", "2024-05-30..2024-05-31"])

    def starts(seed, count):
        found = []
        for episode in range(count):
            seen, info = env.reset(seed=None if episode else seed)
            assert seen["prices"][0, 0] == int(info["start"][-2:])
            found.append(info["start"])
        return found

    drawn = starts(1, 5)
    assert set(drawn) == {"2024-05-03", "2024-05-04", "2024-05-30"}
    assert starts(1, 2) == drawn[:2] != starts(2, 2)


def test_data_from_another_date_moves_along(make, prices):
    env = make(prices(from_date="2024-05-01"), dates="2024-06-03..2024-06-20")
    seen, _ = env.reset(options={"start": "2024-06-10"})
    assert seen["prices"][0, 0] == 8


@pytest.mark.parametrize(("dates", "without"), [("2024-05-25..2024-06-02", ()), ("2024-05-10..2024-05-20", (15,))])
def test_dates_that_the_data_lacks_are_refused_at_once(make, prices, dates, without):
    with pytest.raises(cosim.InputError, match="dates: an episode from 2024-(06-01|05-14) cannot run.*prices.csv"):
        make(prices(without), dates=dates)


def test_data_without_dates_need_only_cover_an_episode(make, tmp_path):
    (tmp_path / "plain.csv").write_text("price [EUR/MWh]\n" + "50\n" * 48)
    with pytest.warns(UserWarning, match="do not follow the date"):
        make({"market.price_per_mwh": {"file": tmp_path / "plain.csv", "step": "1h"}}, dates="2024-05-01..2024-05-05")


@pytest.mark.filterwarnings("ignore:dates")
@pytest.mark.parametrize(("form", "day", "hours"), [("raw", "2024-10-27", 25), ("flat", "2024-03-31", 23)])
def test_days_on_which_the_clocks_change(make, form, day, hours):
    env = make({"days": 1, "timezone": "Europe/Berlin"}, form=form, dates="2024-03-30..2024-10-28")
    env.reset(options={"start": day})
    steps = [env.step(env.action()) for _ in range(1 + hours)]
    assert steps[-1][2] and all(step[0] in env.observation_space for step in steps)


@pytest.mark.filterwarnings("ignore")
def test_an_event_on_one_of_the_dates_has_its_place(make):
    event = {"type": "outage", "device": "a.stack", "start": "2024-06-10 00:00", "duration": "1h"}
    event["announced"] = True
    env = make({"events": [event]}, name="ScaledPlant", bids=False, dates="2024-06-01..2024-06-20")
    place = env.observation_names.index("forecasts.a.stack.available[0]")
    assert [env.reset(options={"start": start})[0][place] for start in ("2024-06-01", "2024-06-10")] == [1, 0]
