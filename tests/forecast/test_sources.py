"""What is known when, on three issues of four steps each. The second and the third come out two steps early."""

import numpy as np
import pytest

import cosim
from cosim.forecast.sources import Calendar, Interrupted, Issued, Limit, Revised
from cosim.forecast.uncertainty import Uncertainty

CALENDAR = Calendar(edges=[0, 4, 8, 12], release_steps=[0, 2, 6])
FORECAST = np.arange(12.0)


def test_steps_that_are_not_yet_issued_repeat_the_latest_issue():
    source = Issued(FORECAST, CALENDAR)
    early, later = source.as_issued(1, range(1, 10)), source.as_issued(2, range(2, 10))
    assert (early.values.tolist(), early.guessed_from) == ([1, 2, 3, 0, 1, 2, 3, 0, 1], 4)
    assert (later.values.tolist(), later.guessed_from) == ([2, 3, 4, 5, 6, 7, 4, 5], 8)


@pytest.mark.parametrize("now", range(1, 12))
def test_a_revision_crosses_issues_and_knows_nothing_of_the_future(now):
    def known(truth):
        source = Revised(FORECAST, CALENDAR, truth, Uncertainty("load", correlation=0.5), 1.0)
        return source.as_revised(now, range(now, 12))

    truth = FORECAST + 8
    issued = known(truth).guessed_from - now
    assert known(truth).values[:issued] == pytest.approx(FORECAST[now:][:issued] + 8 * 0.5 ** np.arange(1, issued + 1))
    assert np.array_equal(known(np.where(np.arange(12) < now, truth, -99)).values, known(truth).values)


def test_the_last_issue_that_arrived_stands_in():
    source = Interrupted(Issued(FORECAST, CALENDAR), missing=[step == 2 for step in range(12)])
    known = source.as_issued(2, range(4, 8))
    assert (known.values.tolist(), known.stale) == ([0, 1, 2, 3], True)
    assert not source.as_issued(6, range(8, 12)).stale


def test_a_surprise_is_seen_a_step_late_and_expected_to_last():
    limit = Limit(announced=np.full(6, 9.0), truth=np.array([9, 2, 2, 9, 9, 9.0]))
    assert [limit.as_revised(now, range(now, 6)).values[-1] for now in range(4)] == [9, 9, 2, 9]


class Looker(cosim.Controller):
    lookahead_days = 1

    def __init__(self, hours):
        self.hours, self.lengths = hours, []

    def act(self, observation):
        seen = observation.ahead(self.hours)
        arrays = [*seen.forecasts.values(), *seen.prices.values(), *seen.positions.values()]
        assert all(len(each) == seen.steps_left and not each.flags.writeable for each in arrays)
        self.lengths.append(seen.steps_left)
        return {}


def test_looking_ahead_crosses_midnight_and_ends_with_the_run(simulate):
    simulate("price-spike", {"days": 3}, controller=(looker := Looker(24)))
    assert looker.lengths == [24] * 48 + list(range(24, 0, -1))


def test_looking_further_than_declared_is_refused(simulate):
    with pytest.raises(cosim.RunError, match="raise the controller's `lookahead_days`"):
        simulate("price-spike", {"days": 3}, controller=Looker(49))
