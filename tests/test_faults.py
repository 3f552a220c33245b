"""Ordinary plants that are easy to get wrong, against their right values. `faults/cases.json` gives the reasons."""

import json
from pathlib import Path

import pytest

FAULTS = Path(__file__).parent / "faults"
CASES = json.loads((FAULTS / "cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_the_figure_is_right(simulate, monkeypatch, case):
    monkeypatch.chdir(FAULTS)
    summary = simulate(FAULTS / case["file"], controller=case["controller"]).summary
    assert case["low"] <= summary[case["figure"]] <= case["high"], case["why"]
