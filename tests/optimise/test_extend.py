"""What a user adds to the model is compiled or refused, and never dropped."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import cosim

ERRORS = {"forecast.nrmse": 0.1}


def extended(add):
    class Extended(cosim.MPC):
        def extend(self, block, frame):
            add(block, frame)

    return Extended


def piecewise(block, frame, **form):
    """A price of the stack's power that is only low at 400 kW. It does not pass through the origin."""
    block.kw, block.price = frame.variable(0, 1000), frame.variable(None, None)
    block.is_stack = frame.each(lambda t: block.kw[t] == frame.outputs["a.stack"](t))
    points = {"pw_pts": [0, 300, 400, 500, 1000], "f_rule": [900, 900, 1, 900, 900]}
    block.curve = pyo.Piecewise(frame.slots, block.price, block.kw, pw_constr_type="EQ", **points, **form)
    frame.cost(frame.total(lambda t: block.price[t]))


def objective(block, frame):
    block.aim = pyo.Objective(expr=frame.outputs["a.stack"](0))


def logical(block, frame):
    block.yes = pyo.BooleanVar()
    block.must = pyo.LogicalConstraint(expr=block.yes.equivalent_to(True))


def disjunction(block, frame):
    kw = frame.outputs["a.stack"](0)
    block.either = Disjunction(expr=[[kw <= 0], [kw >= 500]])


def listed_values(block, frame):
    block.allowed = pyo.Set(initialize=[0, 250.5, 900])
    block.kw = pyo.Var(within=block.allowed)


def detached(block, frame):
    frame.each(lambda t: frame.outputs["a.stack"](t) <= 300)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (piecewise, r"SOSConstraint .*curve.*pw_repn='INC'"),
        (objective, r"Objective .*aim.*frame\.cost"),
        (logical, "BooleanVar .*yes"),
        (disjunction, "Disjunct"),
        (listed_values, "kw` takes its values from a list"),
        (detached, "is on no block"),
    ],
)
def test_what_cannot_be_compiled_is_refused(simulate, add, message):
    with pytest.raises(cosim.RunError, match=message):
        simulate("price-spike", controller=extended(add))


@pytest.mark.parametrize("form", ["INC", "CC"])
def test_a_piecewise_with_binaries_holds_in_every_window(simulate, form):
    controller = extended(lambda block, frame: piecewise(block, frame, pw_repn=form))
    results = simulate("price-spike", ERRORS, controller=controller)
    assert results.summary["solves"] > 20 and results.summary["fallbacks"] == 0
    assert results.timeseries["a.stack.power_kw"].median() == pytest.approx(400)


def test_a_devices_block_is_on_the_extensions_own_block_too(simulate):
    def keep_off(block, frame):
        assert block.device["a.stack"] is frame.block.device["a.stack"]
        block.off = frame.each(lambda t: block.device["a.stack"].on[t] <= 0)

    assert simulate("price-spike", controller=extended(keep_off)).summary["electrolyser_hours"] == 0
