"""Scenario files as people write and save them, overrides, and limits."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.scenario import yaml_text
from cosim.scenario.yaml_text import dump_yaml, parse_yaml

PLANT = Path(__file__).parents[1] / "engine" / "plant.yaml"
TEXT = PLANT.read_text()
BOMB = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(30))
TOWER = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000))


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "s.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return cosim.load_scenario(tmp_path / "s.yaml")

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "  \n")),
        f"# Größe\n{TEXT}".encode("cp1252"),
        TEXT.replace("  ", "\xa0\xa0").replace(": ", ":\xa0"),
        TEXT.replace("500", "5e2").replace("days: 3", "days: 03").replace("max_kg: 100", "max_kg: 0100"),
        TEXT.replace("[40, 30, 90, 20, 15, 120, 70]", "[40,30,90,20, 15,120,70]"),
    ],
    ids=lambda content: "",
)
def test_however_it_is_saved_it_reads_the_same(load, content):
    assert load(content).model_dump() == load(TEXT).model_dump()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT.replace("  sell", "\tsell"), "line 11: a tab; indent with spaces"),
        (TEXT + "days: 4\n", "'days' is given twice"),
        (TEXT.replace("[40, 30, 90,", "[40,5, 30, 90,"), "line 10: is 40,5 one number or two"),
        (TEXT.replace("max_kw: 300", "max_kw: 1,300"), "a stray number"),
        (TEXT.replace(": 500", ": 500 kW"), "market.connection_kw: should be a valid number, not '500 kW'"),
        (TEXT.replace("max_kg", "maxkg"), "sites.a.devices.tank.maxkg: unknown key; did you mean 'max_kg'? (line 22)"),
        (TEXT.replace("step: 6h", "stpe: 6h"), "shop.demand_kw.stpe: unknown key; did you mean 'step'"),
        (TEXT.replace("type: pv", "type: PV"), "roof: unknown type; did you mean 'pv'"),
        (TEXT.replace("  a:", "  a.b:"), "cannot be a name"),
        (f"description: Größe\n{TEXT}".encode("cp1252"), "line 1 holds a letter that is not in UTF-8"),
        ("a: !!python/object/apply:os.getcwd []", "a tag"),
        ("", "not a scenario"),
        (BOMB, "more than 2,000,000 values"),
        (TOWER, "nested more than 50 deep"),
        ("a: " + "[" * 100_000, "line 1"),
        ("a: &a [*a]", "must come after the whole of &a"),
        (TEXT.replace("days: 3", "days: 99999999"), "the limit is 2,000,000"),
        (TEXT.replace("2024-06-03", "0024-06-03"), "start: the run must lie between"),
        (TEXT.replace("  a:", "  a: &a") + "".join(f"  s{n}: *a\n" for n in range(2000)), "the limit is 2,000;"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and len(value) < 90 else "",
)
def test_a_fault_is_named(load, content, words):
    with pytest.raises(cosim.InputError, match=f"s.yaml: .*{re.escape(words)}"):
        load(content)


def test_size_is_limited(load, monkeypatch):
    monkeypatch.setattr(yaml_text, "MAX_BYTES", 100)
    with pytest.raises(cosim.InputError, match="larger than"):
        load(TEXT)


def test_yaml_reads_as_people_expect_and_as_it_was_written(load):
    assert parse_yaml("{gate: 12:00, no: no, n: 1e-3}", "") == {"gate": "12:00", "no": False, "n": 0.001}
    data = {"texts": ["1e3", "12:00", "010", "no", "Köln"], "numbers": [1e-07, 1e22]}
    assert parse_yaml(dump_yaml(data), "") == data
    assert list(load(TEXT.replace("  a:", "  1:")).sites) == ["1"]


def test_an_override_leaves_an_alias_alone(tmp_path):
    (tmp_path / "s.yaml").write_text(TEXT.replace("  a:", "  a: &a") + "  b: *a\n")
    sites = cosim.load_scenario(tmp_path / "s.yaml", {"sites.b.devices.tank.max_kg": 80}).sites
    assert [site.devices["tank"].max_kg for site in sites.values()] == [100, 80]


def test_overrides_remove_keys_and_reach_into_lists():
    overrides = {"sites.a.devices.battery": None, "market.price_per_mwh.values.1": 7, "forecast.model": "perfect"}
    scenario = cosim.load_scenario(PLANT, overrides)
    assert "battery" not in scenario.sites["a"].devices
    assert scenario.market.price_per_mwh.values[:3] == (40, 7, 90)
    assert scenario.forecast.model == "perfect"


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("sites.typo.x", 1, "sites.typo: no such site; choose from a"),
        ("sites.a.devices.batery.charge_kw", 1, "no such device; did you mean 'battery'"),
        ("sites.a.devices.batery", None, "no such device"),
        ("markt.connection_kw", 1, "markt: unknown key; did you mean 'market'"),
        ("markt", None, "markt: unknown key"),
        ("days.x", 1, "days is 3, which has no keys"),
        ("market.price_per_mwh.values.7", 1, "no such item; the list has 7"),
        ("market..x", 1, "is not a key"),
    ],
)
def test_a_slip_in_an_override_is_named(key, value, words):
    with pytest.raises(cosim.InputError, match=re.escape(words)):
        cosim.load_scenario(PLANT, {key: value})


def test_values_from_a_notebook_are_taken_as_plain_ones():
    given = {"seed": np.int64(3), "market.price_per_mwh": {"values": np.arange(2.0), "step": "12h"}}
    plain = {"seed": 3, "market.price_per_mwh": {"values": [0.0, 1.0], "step": "12h"}}
    from_dict = cosim.load_scenario(parse_yaml(TEXT, "plant"), given)
    assert from_dict.model_dump() == cosim.load_scenario(PLANT, plain).model_dump()
    with pytest.raises(cosim.InputError, match="save it with to_csv"):
        cosim.load_scenario(PLANT, {"market.price_per_mwh": pd.Series([1.0, 2.0])})
