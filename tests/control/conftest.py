from itertools import count
from pathlib import Path

import pytest

import cosim

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def simulate(tmp_path):
    """Runs one of the cases, or a bundled scenario, with overrides."""
    folders = count()

    def simulate(source, overrides, **arguments):
        case = CASES / f"{source}.yaml"
        scenario = cosim.load_scenario(case if case.exists() else source, overrides)
        return cosim.run(scenario, out=tmp_path / str(next(folders)), report=False, **arguments)

    return simulate
