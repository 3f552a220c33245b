"""What a controller saves comes back exactly."""

import json
import pickle
from collections import Counter, defaultdict, deque
from datetime import date, datetime
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from cosim.control.memory import pack, unpack


@pytest.mark.parametrize(
    "value",
    [
        {1: (2.5, None), ("a", True): [float("inf"), {"tuple": [1]}]},
        [{1}, frozenset({2}), Counter(a=2), deque([1], 3)],
        np.arange(6, dtype=np.float32).reshape(2, 3),
        np.float64(0.1),
        np.random.default_rng(1).integers(9, size=()),
        Random(1),
        datetime(2024, 10, 27, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Berlin")),
        [date(2024, 1, 1), Path("a/b")],
    ],
    ids=lambda value: type(value).__name__,
)
def test_round_trip(value):
    back = unpack(json.loads(json.dumps(pack(value))))
    assert type(back) is type(value)
    assert pickle.dumps(back) == pickle.dumps(value) or repr(back) == repr(value)


def test_a_random_stream_goes_on():
    random = np.random.default_rng(3)
    random.random()
    assert unpack(json.loads(json.dumps(pack(random)))).random() == random.random()


@pytest.mark.parametrize("value", [object(), defaultdict(list), np.array([object()]), np.ma.masked_array([1])])
def test_what_would_come_back_changed_is_refused(value):
    with pytest.raises(TypeError, match="`model` holds"):
        pack({"model": [value]})
