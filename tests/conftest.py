"""What the tests of several packages share."""

from itertools import count
from pathlib import Path

import pytest

import cosim

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def simulate(tmp_path):
    """Runs one of the cases, a bundled scenario or a file, into the folders `0`, `1` and so on of `tmp_path`."""
    folders = count()

    def simulate(source, overrides=None, **arguments):
        case = CASES / f"{source}.yaml"
        scenario = cosim.load_scenario(case if case.is_file() else source, overrides)
        return cosim.run(scenario, out=tmp_path / str(next(folders)), report=False, **arguments)

    return simulate
