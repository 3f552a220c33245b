"""Finding a user's controller."""

import sys
from pathlib import Path

import pytest

import cosim

PLANT = Path(__file__).parents[1] / "engine" / "plant.yaml"
SOURCE = """
import cosim

class Mine(cosim.Controller):
    def __init__(self, kw=1):
        self.kw = kw

    def act(self, observation):
        return {"a.battery": self.kw}
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    Path("mine.py").write_text(SOURCE)
    yield
    sys.modules.pop("mine", None)


def load(name, **options):
    return cosim.check(cosim.load_scenario(PLANT, {"controller": {"name": name, "options": options}})).own_controller


@pytest.mark.parametrize("name", ["mine.py:Mine", "mine.py", "mine:Mine"])
def test_a_file_or_a_module_with_options(name):
    assert load(name, kw=7).kw == 7


def test_an_entry_point(tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[cosim.controllers]\nthrifty = mine:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert load("thrifty", kw=3).kw == 3
    with pytest.raises(cosim.InputError, match="did you mean 'thrifty'"):
        load("thrify")


def test_a_scenario_names_a_file_beside_itself():
    Path("there").mkdir()
    Path("there/mine.py").write_text(SOURCE.replace("kw=1", "kw=2"))
    Path("there/s.yaml").write_text(PLANT.read_text().replace("controller: rules", "controller: mine.py:Mine"))
    assert cosim.check("there/s.yaml").own_controller.kw == 2
    assert cosim.check("there/s.yaml", controller="mine.py:Mine").own_controller.kw == 1


def test_two_folders_keep_their_own_helpers():
    for kw in (4, 5):
        Path(str(kw)).mkdir()
        Path(f"{kw}/helper.py").write_text(f"KW = {kw}")
        Path(f"{kw}/mine.py").write_text("from helper import KW" + SOURCE.replace("kw=1", "kw=KW"))
    assert [load(f"{kw}/mine.py").kw for kw in (4, 5)] == [4, 5]


@pytest.mark.parametrize(
    ("edit", "name", "options", "words"),
    [
        (("", ""), "absent.py:Mine", {}, "there is no file .*absent.py"),
        (("", ""), "absent:Mine", {}, "No module named 'absent'"),
        (("", ""), "mine.py:Mien", {}, "did you mean 'Mine'"),
        (("", ""), "mine.py:Mine", {"kwh": 1}, "controller.options.kwh: Mine has no such option; did you mean 'kw'"),
        (("kw=1", "kw"), "mine.py:Mine", {}, "controller.options.kw: missing"),
        (("= kw", "= 1 / 0"), "mine.py:Mine", {}, r"Mine\(\) raised ZeroDivisionError.*mine.py, line 6"),
        (("def act", "def ("), "mine.py:Mine", {}, "SyntaxError.*mine.py, line 8"),
        (("def act", "def step"), "mine.py:Mine", {}, "has no `act`"),
        (("(cosim.Controller)", ""), "mine.py:Mine", {}, "make it a subclass"),
    ],
)
def test_faults(edit, name, options, words):
    Path("mine.py").write_text(SOURCE.replace(*edit))
    with pytest.raises(cosim.InputError, match=f"plant.yaml: .*{words}"):
        load(name, **options)
