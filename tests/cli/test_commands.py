"""The command, on good and bad input."""

import os
import platform
import re
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from typer.testing import CliRunner

from cosim.cli import app

CASE = str(Path(__file__).parents[1] / "cases" / "price-spike.yaml")


def cosim(*args):
    return CliRunner().invoke(app, args)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("market.conection_kw=1", "market.conection_kw: unknown key; did you mean 'connection_kw'"),
        ("sites.a.devices.tank.maxkg=1", "sites.a.devices.tank.maxkg: unknown key; did you mean 'max_kg'"),
        ("sites.a.devices.tank.initial_kg=999", "sites.a.devices.tank: keep min_kg (30) <= initial_kg (999)"),
        ("market.price_per_mwh={file: absent.csv, column: p}", "absent.csv"),
        ("market.price_per_mwh={file: SHORT, column: p}", "ends early: no value for 2024-06-03 02:00"),
    ],
)
def test_bad_input_gets_one_message_and_no_folder(setting, words, tmp_path):
    short = tmp_path / "short.csv"
    short.write_text("time,p\n2024-06-03T00:00Z,1\n2024-06-03T01:00Z,2\n")
    result = cosim("run", CASE, "--set", setting.replace("SHORT", str(short)))
    assert result.exit_code == 2
    (message,) = result.output.splitlines()
    assert words in message and "price-spike.yaml" in message
    assert not Path("results").exists()


def test_a_run_folder_is_never_overwritten():
    assert "Total cost" in cosim("run", CASE, "--out", "run").output
    before = Path("run/summary.json").read_text()
    assert f'"python": "{platform.python_version()}"' in before
    assert cosim("run", CASE, "--out", "run").exit_code == 2
    assert Path("run/summary.json").read_text() == before


def test_a_name_may_hold_spaces_and_its_folder_has_none():
    result = cosim("run", CASE, "--controller", "rules", "--set", "name=Bus depot (Köln), 2025")
    assert "Bus depot (Köln), 2025" in result.output
    page = Path("results/Bus-depot-Köln-2025-rules-1/report.html").read_text("utf-8")
    assert "<h1>Bus depot (Köln), 2025</h1>" in page
    assert "cannot be a name; use letters" in cosim("check", CASE, "--set", "name=../depot").output


def test_a_printed_command_can_be_pasted():
    command = cosim("new", "my depot.yaml").output.partition("then: ")[2]
    assert shlex.split(command) == ["cosim", "run", "my depot.yaml"]


def test_a_file_that_a_controller_leaves_open_is_written_at_the_exit(tmp_path):
    (tmp_path / "noting.py").write_text(
        "import cosim\n"
        "LOG = open('steps.txt', 'a')\n"
        "class Noting(cosim.Controller):\n"
        "    def act(self, observation):\n"
        "        print(observation.step, file=LOG)\n"
        "        return {}\n"
    )
    command = [sys.executable, "-m", "cosim", "run", CASE, "--controller", "noting.py", "--no-report"]
    subprocess.run(command, capture_output=True, check=True, cwd=tmp_path)
    assert len((tmp_path / "steps.txt").read_text().split()) == 24


def test_output_in_cp1252_escapes_what_it_cannot_hold():
    settings = ["--controllers", "rules", "--set", "currency=zł", "--set", "name=Łódź", "--out", "Łódź"]
    command = [sys.executable, "-m", "cosim", "compare", CASE, *settings]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, capture_output=True, encoding="cp1252", env=environment)
    assert done.returncode == 0, done.stderr
    assert r"Total cost (z\u0142)" in done.stdout and r"Results are in \u0141ód\u017a" in done.stdout


def test_list_new_and_check():
    assert "charging-stations" in cosim("list").output
    assert cosim("new", "mine.yaml").exit_code == 0
    assert cosim("new", "mine.yaml").exit_code == 2
    assert "672 steps" in cosim("check", "mine.yaml").output


def test_a_bundled_scenario_takes_files_from_the_working_folder():
    Path("p.csv").write_text("time,p\n2024-06-03T00:00Z,1\n2024-06-13T00:00Z,2\n")
    result = cosim("check", "charging-stations", "--set", "market.price_per_mwh={file: p.csv, column: p}")
    assert result.exit_code == 0, result.output


def test_a_controllers_fault_is_one_line_and_its_run_can_be_resumed():
    Path("shaky.py").write_text(
        "import os, cosim\n"
        "class Shaky(cosim.Controller):\n"
        "    def act(self, observation):\n"
        "        return {} if observation.step < 30 else {'a.stack': os.path.getsize('needed')}\n"
    )
    result = cosim("run", CASE, "--days", "2", "--controller", "shaky.py:Shaky", "--out", "run")
    (message,) = result.output.splitlines()
    assert result.exit_code == 1 and "at step 30" in message and "shaky.py, line 4" in message
    assert "getsize" in Path("run/traceback.txt").read_text() and "at step 30" in Path("run/report.html").read_text()
    assert "add --resume" in cosim("run", CASE, "--out", "run").output
    Path("needed").touch()
    result = cosim("run", "--resume", "--out", "run")
    assert result.exit_code == 0 and "warning: Unserved hydrogen" in result.output
    assert not Path("run/traceback.txt").exists()


def test_notices_and_filled_values_are_shown():
    rows = "".join(f"2024-06-03T{hour:02}:00Z,{'' if hour == 5 else 30}\n" for hour in range(24))
    Path("p.csv").write_text(f"time,p\n{rows}")
    setting = f"market.price_per_mwh={{file: {Path('p.csv').resolve()}, column: p, fill: previous}}"
    assert "notice: market.price_per_mwh" in cosim("check", CASE, "--set", setting).output
    shown = cosim("run", CASE, "--set", setting, "--controller", "rules", "--no-report").output
    assert "notice: market.price_per_mwh" in shown and re.search("warning: .*filled.*: 1", shown, re.IGNORECASE)


@pytest.mark.parametrize("arguments", [["--help"], ["check", CASE]])
def test_quick_commands_import_nothing_heavy(arguments):
    program = "import sys; from cosim.cli import app; app(standalone_mode=False); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True)
    assert not {"pandas", "pyarrow", "pyomo", "scipy", "mosaik", "plotly", "dask"} & set(done.stdout.split())


def test_the_module_runs_as_the_command_and_tells_its_version():
    done = subprocess.run([sys.executable, "-m", "cosim", "--version"], capture_output=True, text=True, check=True)
    assert done.stdout == f"cosim {version('hydrogen-cosim')}\n"


def test_check_takes_the_flags_of_a_run():
    assert "96 steps" in cosim("check", CASE, "--days", "4", "--seed", "2", "--set", "step=1h").output


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("a.tank.max_kg=500", "did you mean 'sites.a.devices.tank.max_kg'"),
        ("sites.a.tank.max_kg=500", "did you mean 'sites.a.devices.tank.max_kg'"),
        ("step=15", "write it like 15min"),
        ("sites.a.devices.stack.kg_per_kwh=52", "notice: sites.a.devices.stack.kg_per_kwh: 52 makes more energy"),
        ("sites.a.devices.cell.kwh_per_kg=50", "notice: sites.a.devices.cell.kwh_per_kg: 50 is more than"),
        ("forecast={nrmse: 20}", "for 20%, write 0.2"),
    ],
)
def test_a_likely_slip_is_named_with_its_remedy(setting, words):
    assert words in cosim("check", CASE, "--set", setting).output
    assert "notice" not in cosim("check", CASE).output


def test_a_wrong_results_path_points_to_the_right_one():
    cosim("run", CASE, "--controller", "rules", "--out", "results/first", "--no-report")
    for path in ("results/frist", "results", "results/first/summary.json", "first"):
        result = cosim("report", path)
        assert result.exit_code == 2 and "results/first" in result.output.partition(";")[2]


def test_a_controllers_misspelt_key_is_corrected_and_its_export_is_called_incomplete():
    Path("mine.py").write_text(
        "import cosim\nclass Mine(cosim.Controller):\n"
        "    def act(self, o):\n        return {'a.stack': o.state['a.tnak']} if o.step else {}\n"
    )
    failure = cosim("run", CASE, "--controller", "mine.py", "--out", "run", "--no-report")
    assert "KeyError: 'a.tnak' (mine.py, line 4); did you mean 'a.tank'?" in failure.output
    assert "incomplete" in cosim("export", "run", "run.csv").output


def test_a_study_shows_what_a_varied_key_changes():
    vary = "sites.a.devices.tank.max_kg=400,500"
    result = cosim("study", CASE, "--controllers", "rules", "--runs", "2", "--vary", vary, "--workers", "0")
    assert "Cost minus that at a.tank.max_kg = 400" in result.output
