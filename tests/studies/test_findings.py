"""What a study says of settings without effect and of troubled runs, and where it says it."""

import json

import pytest
from typer.testing import CliRunner

import cosim
from cosim.cli import app

SHAKY = """
import cosim


class Mine(cosim.Controller):
    def act(self, observation):
        self.counts["fallbacks"] += 1
        return {}
"""


def shown_everywhere(project, line):
    """The terminal's text, `study.json` and the report."""
    result = CliRunner().invoke(app, [*line.split(), "--workers", "0", "--out", "out"])
    assert result.exit_code == 0, result.output
    return result.output, *((project / "out" / name).read_text("utf-8") for name in ("study.json", "report.html"))


def test_varying_the_error_of_recorded_forecasts(project):
    recorded = "--set sites.a.devices.cars=null --set sites.a.devices.shop.demand_kw.forecast=40"
    for text in shown_everywhere(project, f"study small.yaml --runs 2 --vary forecast.nrmse=0.1,0.3 {recorded}"):
        assert text.count("forecast.nrmse: no effect, since every series has a recorded forecast") == 1
        assert text.count("forecast.nrmse: varying it had no effect on any run") == 1
        assert text.count("All replicates cost the same") == 1


def test_values_and_variants_that_change_nothing(project):
    variants = {"base": {}, "roomy": {"market.connection_kw": 900}, "dear": {"market.price_per_mwh": 300}}
    vary = {"sites.a.devices.cars.chargers": [1, 30, 40]}
    notices = cosim.study("small.yaml", runs=1, variants=variants, vary=vary, workers=0).summary["notices"]
    assert [notice.partition(";")[0] for notice in notices] == [
        "variants 'base' and 'roomy': the same results in every run",
        "sites.a.devices.cars.chargers: no effect between 30 and 40, which gave the same results in every run",
    ]


@pytest.mark.parametrize(("controllers", "count"), [("rules,day_ahead", 1), ("rules,mpc", 0)])
def test_a_setting_is_idle_only_if_no_controller_reads_it(project, controllers, count):
    line = f"compare small.yaml --controllers {controllers} --set controller.horizon_hours=4"
    for text in shown_everywhere(project, line):
        assert text.count("controller.horizon_hours: no effect") == count


def test_arguments_that_overrule_each_other(project):
    study = cosim.study("small.yaml", ["rules"], 1, variants={"planned": {"controller": "mpc"}}, workers=0)
    assert "controller of variant 'planned': no effect, since `controllers`" in study.summary["notices"][0]
    output = shown_everywhere(project, "study small.yaml --runs 1 --days 2 --vary days=1")[0]
    assert "notice: --days: no effect, since --vary days" in output


def test_fallbacks_are_a_warning_everywhere(project):
    (project / "shaky.py").write_text(SHAKY)
    for text in shown_everywhere(project, "compare small.yaml --controllers rules,shaky.py:Mine"):
        assert "in 1 of 2 runs (shaky.py:Mine), up to 24" in text


def test_notices_of_single_runs_are_gathered_and_outlast_a_resume(project, monkeypatch):
    run = cosim.run

    def noticing(scenario, **arguments):
        results = run(scenario, **arguments)
        results.summary["notices"].append(f"{scenario.seed} plans are unproven")
        return results

    with monkeypatch.context() as patch:
        patch.setattr("cosim.studies.worker.simulate", noticing)
        cosim.study("small.yaml", runs=2, workers=0, out="out")
    cosim.study("small.yaml", runs=3, workers=0, out="out")
    notices = json.loads((project / "out" / "study.json").read_text())["notices"]
    assert notices == ["in 2 of 3 runs, as in the first: 3 plans are unproven"]
