"""Finds the variables that a scenario names in an FMU, and works out how their units convert."""

from dataclasses import replace

from cosim.data.fmu import FmuVariable
from cosim.errors import InputError, suggest
from cosim.fmu.description import Description, Variable
from cosim.fmu.units import ONE, Unit, conversion, parse_unit
from cosim.fmu.wiring import Port

REAL_KINDS = ("Real", "Float64", "Float32")
_KNOWN_UNITS = "write an SI symbol such as W, kW, J, kWh, kg/s, kg/h, mol/s, K, degC, Pa, bar or %"


def input_port(description: Description, written: FmuVariable, ours: Unit | None, is_hydrogen: bool) -> Port:
    """The way from a value in the unit `ours` to an input. Without that unit, it is passed on as it is."""
    inputs = [name for name, each in description.variables.items() if each.causality == "input"]
    variable = _find(description, written.variable, inputs, "an input")
    _check_number(variable)
    factor, offset = to_fmu(variable, written.unit, ours, is_hydrogen)
    return Port(variable.name, variable.reference, variable.kind, written.sign * factor, offset)


def output_port(description: Description, written: FmuVariable, ours: Unit | None, is_hydrogen: bool) -> Port:
    """The way from a variable that the FMU works out to a value in the unit `ours`."""
    results = [name for name, each in description.variables.items() if each.causality in ("output", "local")]
    variable = _find(description, written.variable, results, "an output")
    _check_number(variable)
    units = _units(variable, written.unit, ours, is_hydrogen)
    factor, offset = conversion(*units)
    return Port(variable.name, variable.reference, variable.kind, written.sign * factor, written.sign * offset)


def parameter(description: Description, name: str) -> Variable:
    """A variable that may be given a value before the FMU starts."""
    settable = [name for name, each in description.variables.items() if each.is_settable_at_start]
    return _find(description, name, settable, "a parameter that can be set")


def to_fmu(variable: Variable, written_unit: str | None, ours: Unit | None, is_hydrogen: bool) -> tuple[float, float]:
    """The factor and the offset from our unit to the variable's."""
    theirs, ours = _units(variable, written_unit, ours, is_hydrogen)
    return conversion(ours, theirs)


def _find(description: Description, name: str, fitting: list[str], wanted: str) -> Variable:
    remedy = suggest(name, fitting) if fitting else "it has none, so export it again with one"
    if name not in description.variables:
        raise InputError(f"the FMU has no variable '{name}'; {remedy}")
    variable = description.variables[name]
    if name not in fitting:
        raise InputError(f"'{name}' is not {wanted}, since its causality is {variable.causality}; {remedy}")
    if variable.is_array:
        raise InputError(f"'{name}' is an array; export the FMU with a scalar variable for it")
    return variable


def _check_number(variable: Variable) -> None:
    if variable.kind in ("String", "Binary", "Clock"):
        raise InputError(f"'{variable.name}' is of type {variable.kind}; choose a variable that holds a number")


def _units(variable: Variable, written_unit: str | None, ours: Unit | None, is_hydrogen: bool) -> tuple[Unit, Unit]:
    """The variable's unit and ours, which are of one kind."""
    if ours is None:
        if written_unit:
            raise InputError("its name ends in no unit to convert; end it in one such as _kw or _c, or remove `unit`")
        return ONE, ONE
    theirs = _unit_of(variable, written_unit, ours)
    if is_hydrogen:
        theirs = theirs.as_hydrogen_mass()
    if theirs.exponents != ours.exponents:
        raise InputError(
            f"'{variable.name}' is in {theirs.name}, which cannot be converted to {ours.name}; choose another variable"
        )
    if variable.is_difference:
        return replace(theirs, offset=0.0), replace(ours, offset=0.0)
    return theirs, ours


def _unit_of(variable: Variable, written_unit: str | None, ours: Unit) -> Unit:
    if written_unit is not None:
        return _written_unit(variable, written_unit)
    if variable.unit:
        return variable.unit
    if variable.unit_name:
        raise InputError(
            f"the FMU gives '{variable.name}' in '{variable.unit_name}' without a clear definition of that; "
            f"add `unit`, and {_KNOWN_UNITS}"
        )
    if ours == ONE:
        return ONE
    raise InputError(f"the FMU declares no unit for '{variable.name}'; add it, as in `unit: {ours.name}`")


def _written_unit(variable: Variable, text: str) -> Unit:
    if variable.unit and text == variable.unit_name:
        return variable.unit
    unit = parse_unit(text)
    if unit is None:
        raise InputError(f"the unit '{text}' is unknown; {_KNOWN_UNITS}")
    if variable.unit and not variable.unit.is_same(unit):
        raise InputError(f"the FMU declares '{variable.name}' in {variable.unit_name}, not {text}; remove `unit`")
    return unit
