import json
import logging
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import psutil
import pytest
from typer.testing import CliRunner

import cosim
from cosim.cli import app
from cosim.studies.folder import StudyFolder

DESIGN = {"controllers": "mine.py:Night,mpc", "runs": 3, "vary": {"forecast.nrmse": [0.1, 0.3]}}


def listening():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return {each.laddr.ip for process in processes for each in process.net_connections() if each.status == "LISTEN"}


def test_costs_are_the_same_in_this_process_and_on_two_workers_that_one_takes_over_from(project):
    addresses = set()

    def interrupt(progress):
        addresses.update(listening())
        if progress.done == 5:
            assert progress.remaining_s > 0
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.study("small.yaml", **DESIGN, workers=2, out="resumed", progress=interrupt)
    assert addresses == {"127.0.0.1"} and not listening()
    partial = cosim.load_study("resumed")
    assert partial.summary["status"] == "interrupted"
    assert partial.runs["status"].value_counts().to_dict() == {"complete": 5, "pending": 7}
    here, resumed = (
        cosim.study("small.yaml", **DESIGN, workers=workers, out=out).runs["total_cost"].tolist()
        for workers, out in ((0, "here"), (1, "resumed"))
    )
    assert here == resumed and len(set(here)) == 12


def test_a_script_needs_no_main_guard_and_a_killed_workers_run_is_retried(project):
    script = """
import cosim
class Idle(cosim.Controller):
    def act(self, observation):
        return {}
print("started")
print(cosim.study("small.yaml", ["mine.py:DiesOnce", Idle()], runs=2, workers=1).summary["counts"]["complete"])
"""
    (project / "script.py").write_text(script)
    result = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert (project / "died").exists()
    assert result.stdout.split() == ["started", "4"]


@contextmanager
def cluster_in(home):
    """A real `dask scheduler` with one `dask worker`, on loopback. Gives its address and the scheduler's process."""
    processes = []
    common = ["--scheduler-file", "where.json", "--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], ["worker", "--nthreads", "2", "--no-nanny"]):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *role, *common],
                cwd=home,
                env=os.environ | {"TMPDIR": str(home)},
                stderr=subprocess.DEVNULL,
            )
            processes.append(process)
            stack.callback(process.wait)
            stack.callback(process.kill)
        for _ in range(1200):
            if (home / "where.json").exists() and (text := (home / "where.json").read_text()).endswith("}"):
                break
            time.sleep(0.1)
        yield json.loads(text)["address"], processes[0]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with cluster_in(tmp_path_factory.mktemp("cluster")) as (address, _):
        yield address


def test_workers_of_a_real_cluster_need_none_of_our_files(project, scheduler, tmp_path, monkeypatch):
    from cosim.studies.cluster import Cluster

    expected = cosim.study("small.yaml", "mine.py:Night", 2, workers=0).runs["total_cost"].tolist()
    outcomes, hidden = Cluster.outcomes, tmp_path / "hidden"
    hidden.mkdir()

    def without_our_files(*arguments):
        for name in ("small.yaml", "load.csv", "mine.py", "rates.py"):
            shutil.move(project / name, hidden)
        yield from outcomes(*arguments)
        for file in hidden.iterdir():
            shutil.move(file, project)

    monkeypatch.setattr(Cluster, "outcomes", without_our_files)
    result = cosim.study("small.yaml", "mine.py:Night", 2, scheduler=scheduler, keep_runs=True, out="remote")
    assert result.runs["total_cost"].tolist() == expected
    assert cosim.run(result.folder / result.runs["folder"][1] / "scenario.yaml", report=False).total_cost == expected[1]

    (project / "rates.py").write_text("NIGHT_KW = 2.5\n")
    changed = cosim.study("small.yaml", "mine.py:Night", 1, scheduler=scheduler)
    assert changed.summary["status"] == "complete" and changed.runs["total_cost"][0] != expected[0]


@pytest.mark.parametrize("plugins", [["heat_pump.py", "peak_charge.py"], ["heat_pump", "peak_charge"]])
def test_plugins_reach_workers_that_cannot_see_them(own_types, scheduler, tmp_path, monkeypatch, plugins):
    from cosim.studies.cluster import Cluster

    scenario = cosim.load_scenario("own-types.yaml", {"plugins": plugins, "days": 1})
    expected = cosim.study(scenario, "rules,mpc", 1, workers=0).runs["total_cost"].tolist()
    outcomes = Cluster.outcomes

    def without_our_files(*arguments):
        for file in own_types.glob("*.py"):
            file.rename(file.with_suffix(".hidden"))
        yield from outcomes(*arguments)
        for file in own_types.glob("*.hidden"):
            file.rename(file.with_suffix(".py"))

    monkeypatch.setattr(Cluster, "outcomes", without_our_files)
    result = cosim.study(scenario, "rules,mpc", 1, scheduler=scheduler, out="remote")
    assert result.runs["total_cost"].tolist() == expected


def test_a_study_outlives_its_scheduler_and_tells_the_workers_versions_apart(
    project, scheduler, tmp_path, monkeypatch, caplog
):
    line = "study small.yaml --controllers mine.py:Night --runs 5 --out out --scheduler".split()
    # To a worker that starts in this folder, another release of `holidays` is installed.
    metadata = tmp_path / "doomed" / "holidays-0.1.dist-info" / "METADATA"
    metadata.parent.mkdir(parents=True)
    metadata.write_text("Name: holidays\nVersion: 0.1\n")
    save = StudyFolder.save

    with cluster_in(tmp_path / "doomed") as (address, process), monkeypatch.context() as patch:

        def save_and_kill(folder, run, outcome):
            save(folder, run, outcome)
            if len(folder.records) == 2:
                process.kill()

        patch.setattr(StudyFolder, "save", save_and_kill)
        patch.setattr(logging.getLogger("distributed"), "propagate", True)
        stopped = CliRunner().invoke(app, [*line, address], catch_exceptions=False)
    assert stopped.exit_code == 1
    assert f"error: the scheduler at {address} is gone" in stopped.output and "same command resumes" in stopped.output
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]
    partial = cosim.load_study("out").summary
    assert (partial["status"], partial["counts"]) == ("interrupted", {"complete": 2, "failed": 0, "pending": 3})
    assert any("holidays (0.1, not " in warning for warning in partial["warnings"])

    kept = {file: file.read_bytes() for file in project.glob("out/runs/*.json")}
    resumed = CliRunner().invoke(app, [*line, scheduler])
    assert resumed.exit_code == 0 and "and 0.1 in 2 of 5 runs" in resumed.output
    assert kept == {file: file.read_bytes() for file in kept}
    undisturbed = cosim.study("small.yaml", "mine.py:Night", 5, workers=0)
    assert cosim.load_study("out").runs["total_cost"].tolist() == undisturbed.runs["total_cost"].tolist()
