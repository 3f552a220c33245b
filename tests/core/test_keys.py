"""Keys, horizons, and the names that the manual promises."""

import json
import pickle
import subprocess
import sys

import pytest

from cosim.core.horizon import Horizon
from cosim.core.keys import AVAILABLE, Key, contract_key, limit_key, parse_key
from cosim.optimise.outputs import LEVEL


@pytest.mark.parametrize(
    ("key", "text", "is_limit"),
    [
        (Key("a.tank"), "a.tank", False),
        (Key("a.available"), "a.available", False),
        (AVAILABLE.of("a.tank"), "a.tank.available", True),
        (AVAILABLE.of("grid"), "grid.available", True),
        (limit_key("import"), "market.import_kw", True),
        (limit_key("export", "a"), "market.a.export_kw", True),
        (Key("a.meter", "import_kw"), "a.meter.import_kw", False),
        (contract_key("wind", "available_kw"), "market.wind.available_kw", False),
    ],
)
def test_a_key_equals_its_text_and_comes_back_from_it(key, text, is_limit):
    assert {text: 1}[key] == 1 and json.dumps({key: 1}) == json.dumps({text: 1})
    for copy in (parse_key(text), pickle.loads(pickle.dumps(key))):
        assert (copy, copy.owner, copy.quantity, copy.is_limit) == (text, key.owner, key.quantity, is_limit)


def test_outputs_keep_their_released_spelling():
    assert (LEVEL.of("a.tank"), LEVEL.of("a.tank").owner) == ("level a.tank", "a.tank")


def test_a_horizon_grows_coarser_and_can_be_split():
    horizon = Horizon().until(2).until(9, slot_steps=3).until(5)
    assert (horizon.edges, horizon.steps) == ((0, 1, 2, 5, 8, 9), 9)
    assert horizon.split_at([0, 4, 5, 9, 12]).edges == (0, 1, 2, 4, 5, 8, 9)


def test_subpackages_are_there_after_a_bare_import():
    program = "import cosim; cosim.studies.reproduce; cosim.testing.check_controller; assert not hasattr(cosim, 'no')"
    subprocess.run([sys.executable, "-c", program], check=True)
