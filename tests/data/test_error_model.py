import pytest

from cosim import InputError, load_scenario
from cosim.data.error_model import ErrorModel

MIXED = {"nrmse": 0.2, "exact_hours": 4, "by_type": {"pv": {"model": "beta"}, "wind": {"nrmse": 0.3}}}


def loaded(written, **overrides):
    scenario = load_scenario("feeder-33", {"forecast": written})
    return load_scenario(scenario, {f"forecast.{key}": value for key, value in overrides.items()}).forecast


@pytest.mark.parametrize(
    ("written", "overrides", "message"),
    [
        ({"model": "perfect", "nrmse": 0.1}, {}, "takes no `nrmse`; remove `nrmse`, or set `model` to ar1"),
        ({"model": "perfect"}, {"nrmse": 0.2}, "takes no `nrmse`"),
        ({"model": "persistence", "nrmse": 0.1}, {}, "takes no `nrmse`"),
        ({"relative_to": "value"}, {}, "set `model` to proportional"),
        ({"equal_days": True}, {"tails": 0.2}, "`equal_days: true` takes no `tails`"),
        ({"model": "normal", "growth": 2}, {}, "takes no `growth`"),
        ({"model": "bias"}, {}, "needs `bias`"),
        ({"model": "resample"}, {}, "needs `history`"),
        ({"model": "resample", "history": {"values": [1], "step": "1h"}}, {}, "file: past.csv"),
        ({"by_type": {"pv": {"nrsme": 0.1}}}, {}, "by_type.pv.nrsme: unknown key; did you mean 'nrmse'"),
        ({"by_type": {"pv": {"nrmse": -1}}}, {}, "by_type.pv.nrmse"),
        ({"by_type": {"pvs": {"nrmse": 0.1}}}, {}, "did you mean 'pv'"),
    ],
)
def test_a_key_is_never_ignored(written, overrides, message):
    with pytest.raises(InputError, match=message):
        loaded(written, **overrides)


def test_setting_the_model_sheds_the_keys_of_the_old_one():
    assert loaded(MIXED, model="perfect").for_type("pv").model == "perfect"
    assert loaded({"model": "perfect"}, model="ar1", nrmse=0.2).nrmse == 0.2


def test_equal_days_shed_the_keys_that_they_do_without():
    model = loaded({"tails": 0.5, "by_type": {"pv": {"growth": 2}}}, equal_days=True)
    assert model.for_type("pv").equal_days and model.hourly_correlation == 0.8


def test_types_inherit_and_an_override_reaches_them_all():
    model = loaded(MIXED)
    assert [(each.model, each.nrmse, each.exact_hours) for each in map(model.for_type, ["pv", "wind", "load"])] == [
        ("beta", 0.2, 4),
        ("ar1", 0.3, 4),
        ("ar1", 0.2, 4),
    ]
    assert loaded(MIXED, nrmse=0).for_type("wind").nrmse == 0


@pytest.mark.parametrize(
    "written",
    [
        {"model": "perfect"},
        {"model": "normal"},
        {"model": "ar1"},
        {"equal_days": True},
        {"tails": 0.1, "by_type": {"pv": {"equal_days": True}}},
        {"model": "bias", "bias": 0.1},
        {"by_type": {"pv": {"model": "normal"}}},
    ],
)
def test_a_stored_model_means_the_same(written):
    before = ErrorModel(**written)
    after = ErrorModel(**before.model_dump(exclude_none=True))
    assert after == before
    assert after.for_type("pv").hourly_correlation == before.for_type("pv").hourly_correlation


def test_the_first_run_folders_still_load():
    assert loaded({"model": "perfect", "nrmse": 0.1, "exact_hours": 0.0, "correlation": 0.8}).model == "perfect"
