import json
import platform
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest
from typer.testing import CliRunner

import cosim
from benchmarks.sizing_plants import SIZES, depot, generated_days
from cosim.cli import app
from cosim.report.versions import version_warnings
from cosim.scenario.yaml_text import dump_yaml
from cosim.studies import code
from cosim.studies.versions import versions

pytestmark = pytest.mark.usefixtures("project")


def runs_with(monkeypatch, **others):
    monkeypatch.setattr("cosim.studies.worker.versions", lambda: versions() | others)


def test_each_run_records_what_made_it_and_equal_versions_give_no_warning():
    study = cosim.study("small.yaml", runs=1, workers=0)
    (record,) = (json.loads(file.read_text()) for file in study.folder.glob("runs/*.json"))
    assert record["versions"]["highspy"] == version("highspy")
    assert record["versions"]["python"] == platform.python_version()
    assert platform.system() in record["versions"]["platform"]
    assert study.summary["run_versions"] == [{"runs": 1, "versions": study.summary["versions"]}]
    assert not list(version_warnings(study.summary))


def test_a_sitting_with_other_versions_is_named_in_the_terminal_the_summary_and_the_report(monkeypatch):
    with monkeypatch.context() as patch:
        runs_with(patch, highspy="0.9")
        cosim.study("small.yaml", runs=1, workers=0, out="out")
    result = CliRunner().invoke(app, "study small.yaml --runs 3 --workers 0 --out out".split())
    summary = cosim.load_study("out").summary
    counts = [(group["versions"]["highspy"], group["runs"]) for group in summary["run_versions"]]
    assert counts == [(version("highspy"), 2), ("0.9", 1)]
    warning = f"The runs differ in highspy ({version('highspy')} in 2 and 0.9 in 1 of 3 runs). "
    for text in (result.output, " ".join(summary["warnings"]), Path("out/report.html").read_text("utf-8")):
        assert text.count(warning) == 1


def test_a_sizing_warns_of_workers_that_differ_from_the_client(monkeypatch):
    series = [{"values": values.tolist(), "step": "1h"} for values in generated_days(1, 0)]
    Path("depot.yaml").write_text(dump_yaml(depot(*series, days=1, controller="rules")))
    key, (low, high, *_) = next(iter(SIZES.items()))
    runs_with(monkeypatch, platform="Windows ARM64")
    line = f"size depot.yaml --size {key}={low}..{high} --max-designs 1 --workers 0 --out out"
    result = CliRunner().invoke(app, line.split())
    summary = cosim.load_sizing("out").summary
    assert [group["runs"] for group in summary["run_versions"]] == [summary["runs"]]
    warning = f"collected them in platform (Windows ARM64, not {versions()['platform']})"
    for text in (result.output, " ".join(summary["warnings"]), Path("out/report.html").read_text("utf-8")):
        assert warning in text


def test_the_release_covers_every_module_whatever_the_line_ends_and_the_layout(tmp_path, monkeypatch):
    checkout = Path(__file__).parents[2]
    installed = tmp_path / "cosim"
    for package, place in (("cosim", ""), ("simulators", "simulators"), ("scenarios", "scenarios")):
        shutil.copytree(checkout / package, installed / place, ignore=shutil.ignore_patterns("__pycache__"))
    for file in installed.rglob("*.py"):
        file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    of_checkout = code.release.__wrapped__()
    monkeypatch.setattr(code, "files", lambda package: tmp_path.joinpath(*package.split(".")))
    releases = [code.release.__wrapped__()]
    assert releases == [of_checkout]

    for module in ("errors.py", "control/rules/survey.py", "simulators/grid.py"):
        with (installed / module).open("a") as file:
            file.write("CHANGED = True")
        releases.append(code.release.__wrapped__())
    assert len(set(releases)) == 4
