"""What travels between a client and its workers does not depend on either's kind of path."""

import json
import pickle
import shutil
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pytest

import cosim
from cosim.scenario.yaml_text import dump_yaml, parse_yaml
from cosim.studies.code import pickled
from cosim.studies.folder import StudyFolder
from cosim.studies.plan import make_plan
from cosim.studies.portable import PortableNames, renamed, to_names
from cosim.studies.shipment import Shipment
from cosim.studies.worker import Outcome
from cosim.studies.workspace import Parcel, Workspace, task

ON_WINDOWS = [
    PureWindowsPath(r"C:\Users\Zoë #1\new site\mine.py"),
    PureWindowsPath(r"c:\users\Zoë #1\new site\tables\load.csv"),
    PureWindowsPath(r"D:\Users\Zoë #1\new site\tables\load.csv"),
    PureWindowsPath(r"\\server\share\load.csv"),
]
ON_LINUX = [PurePosixPath('/home/zoë/a "b": c\\d/mine.py'), PurePosixPath('/home/zoë/a "b": c\\d/tables/load.csv')]


def test_drives_stay_apart_and_neighbours_together():
    portable = PortableNames(path.parent for path in ON_WINDOWS)
    names = [portable.of(path).removeprefix(f"{portable.top}/") for path in ON_WINDOWS]
    assert names == ["02/mine.py", "02/tables/load.csv", "03/load.csv", "01/load.csv"]


def test_no_name_leads_out_of_the_workers_folder():
    paths = [PurePosixPath("/a/load.csv"), PurePosixPath("/a/../../../load.csv")]
    names = list(map(PortableNames(path.parent for path in paths).of, paths))
    assert len(set(names)) == 2 and ".." not in "".join(names)


def speaking_of(path):
    """An outcome that has the path in all the places where one can stand."""
    text = f"in line 3 of {path}: no number"
    files = {
        "scenario.yaml": dump_yaml({"file": [str(path)] * 9, "name": f"{path}:Night", "start": "2024-06-03"}),
        "summary.json": json.dumps({"notices": [text], "total_cost": 0.1 + 0.2}, indent=2),
        "traceback.txt": f'File "{path}", line 3',
    }
    return Outcome({"total_cost": 1.0}, text, {name: each.encode() for name, each in files.items()}, [text])


@pytest.mark.parametrize(
    ("paths", "root"),
    [(ON_WINDOWS, PurePosixPath("/tmp/dask space/é")), (ON_LINUX, PureWindowsPath(r"C:\Users\José M\Temp"))],
    ids=["windows-client", "windows-worker"],
)
def test_an_outcome_comes_home_with_the_clients_paths(paths, root):
    portable = PortableNames(path.parent for path in paths)
    there, back = to_names(root, map(portable.of, paths)), portable.to_paths(paths)
    for path in paths:
        sent = renamed(speaking_of(root / portable.of(path)), there)
        assert sent == speaking_of(portable.of(path))
        assert renamed(sent, back) == speaking_of(path)

    missing = FileNotFoundError(2, "No such file", str((root / portable.of(paths[0])).with_name("unsent.txt")))
    at_home = renamed(renamed(Outcome(error=str(missing)), there), back)
    assert at_home.error.endswith(f"'{paths[0].with_name('unsent.txt')}'")


WITH_TABLE = """
from pathlib import Path

import cosim
from rates import NIGHT_KW


class Tabled(cosim.Controller):
    def __init__(self, table):
        self.kw = NIGHT_KW * float(Path(table).read_text())

    def act(self, observation):
        if observation.step == 30 and Path("broken").exists():
            raise ValueError(f"see {__file__}")
        return {"a.battery": self.kw if observation.time.hour < 3 else 0.0}
"""


@pytest.fixture
def awkward(project, own_types, tmp_path, monkeypatch):
    """A scenario with every kind of file, in a folder whose name YAML and JSON must escape."""
    import pandapower
    import pandapower.networks

    home = tmp_path / "Zoë's private #1"
    shutil.copytree(project, home)
    shutil.copy(own_types / "peak_charge.py", home)
    shutil.copy(Path(__file__).parents[2] / "examples" / "regression.py", home)
    (home / "tabled.py").write_text(WITH_TABLE)
    (home / "factor.txt").write_text("1.5")
    (home / "other").mkdir()
    (home / "other" / "load.csv").write_text((home / "load.csv").read_text().replace(",4", ",5"))
    pandapower.to_json(pandapower.networks.case4gs(), str(home / "grid.json"))
    every_hour = [[0] * 24] * 12
    rate = {"energyratestructure": [[{"rate": 0.1}]]}
    rate |= {"energyweekdayschedule": every_hour, "energyweekendschedule": every_hour}
    (home / "rate.json").write_text(json.dumps(rate))
    forecast = {"model": "regression.py:Regression"}
    overrides = {
        "days": 2,
        "plugins": ["peak_charge.py"],
        "controller": {"name": "tabled.py:Tabled", "options": {"table": home / "factor.txt"}},
        "contracts": {"utility": {"type": "tariff", "file": "rate.json"}, "peak": {"type": "peak_charge", "per_kw": 2}},
        "grid": {"network": "grid.json"},
        "sites.a.bus": 1,
        "sites.a.devices.hall": {"type": "load", "demand_kw": {"file": "other/load.csv", "forecast": forecast}},
    }
    return cosim.load_scenario(home / "small.yaml", overrides)


def through_a_worker(scenario, tmp_path, monkeypatch):
    """One kept run, made from nothing but what was pickled, while the user's folder is away."""
    plan = make_plan(scenario, {"mine": scenario.controller.name}, 1, {}, {}, None)
    (run,) = plan.runs
    shipment = Shipment(plan.arms, send_files=True)
    sent = pickle.dumps((shipment.workspace, shipment.parcels[id(run.arm)]))
    assert tmp_path.name.encode() not in sent and b"private #1" not in sent and b"PosixPath" not in sent

    home = Path(scenario._source).parent
    away = home.rename(tmp_path / "away")
    workspace, parcel = pickle.loads(sent)
    (tmp_path / "wörker").mkdir()
    worker = SimpleNamespace(local_directory=tmp_path / "wörker", plugins={workspace.name: workspace})
    monkeypatch.setattr("cosim.studies.workspace.get_worker", lambda: worker)
    try:
        workspace.setup(worker)
        outcome = task(workspace.name, parcel, run.seed, run.start, run.mirrored, True)
    finally:
        workspace.teardown(worker)
        away.rename(home)
    assert workspace.root.name.encode() not in pickle.dumps(outcome)

    folder = StudyFolder(plan, "study", "out", keep=True)
    with folder.opened():
        folder.save(run, renamed(outcome, shipment.way_back))
    record = folder.records[run.id]
    return record, folder.path / record["folder"]


def test_every_kind_of_file_travels_and_a_failed_run_resumes_at_home(awkward, tmp_path, monkeypatch):
    expected = cosim.run(awkward, report=False)
    Path("broken").touch()
    record, kept = through_a_worker(awkward, tmp_path, monkeypatch)
    Path("broken").unlink()
    controller_file = awkward.controller.name.removesuffix(":Tabled")
    assert f"see {controller_file}" in record["error"]
    assert f'File "{controller_file}"' in (kept / "traceback.txt").read_text("utf-8")
    stored, of_plain_run = (parse_yaml((each / "scenario.yaml").read_bytes(), "") for each in (kept, expected.folder))
    assert stored == of_plain_run
    assert (kept / "days" / "00001.parquet").is_file()
    assert cosim.run(kept, out=kept, resume=True, report=False).total_cost == expected.total_cost


def test_a_path_object_in_the_scenario_travels_as_a_name_with_its_file(project):
    (project / "own.py").write_text(WITH_TABLE.replace("Path(table)", "Path(table[0])"))
    (project / "factor.txt").write_text("1.5")
    controller = {"name": "own.py:Tabled", "options": {"table": (project / "factor.txt", Path("logs", "today"))}}
    (arm,) = make_plan(cosim.load_scenario("small.yaml", {"controller": controller}), None, 1, {}, {}, None).arms
    shipment = Shipment([arm], send_files=True)
    absolute, relative = shipment.parcels[id(arm)].data["controller"]["options"]["table"]
    assert shipment.workspace.files[absolute] == b"1.5"
    assert relative == "logs/today"


def test_a_controller_object_holds_no_path_of_one_system():
    controller = cosim.Controller()
    controller.log = Path("logs", "today")
    payload = pickled(controller)
    assert type(Path()).__name__.encode() not in payload
    assert pickle.loads(payload).log == controller.log


def test_a_disk_that_takes_two_names_for_one_is_refused(tmp_path):
    # The second name leads to the first file here, as one that differs in case does on Windows.
    workspace = Workspace({"01/load.csv": b"1", "01//load.csv": b"2"}, [], Parcel({}, "", [], None))
    with pytest.raises(cosim.InputError, match="load.csv.*rename one"):
        workspace.setup(SimpleNamespace(local_directory=tmp_path))
