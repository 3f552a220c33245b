"""What an FMU says of itself. Reading that runs none of its code."""

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.fmu.units import BASES, ONE, Unit, parse_unit


@dataclass(frozen=True)
class Variable:
    """One variable of the model description."""

    name: str
    reference: int
    kind: str
    """Its FMI type, such as `Real`, `Float64` or `Boolean`."""
    causality: str
    is_settable_at_start: bool
    is_array: bool
    unit_name: str | None
    unit: Unit | None
    """None if it declares no unit, or one whose meaning is not clear."""
    is_difference: bool
    """Whether a unit's offset does not apply, as for a rise in temperature."""


@dataclass(frozen=True)
class Description:
    """An FMI 2 or 3 co-simulation FMU with a binary for this machine."""

    variables: dict[str, Variable]
    can_go_back: bool
    """Whether it can get and set its state."""
    can_be_saved: bool
    """Whether it can also turn that state into bytes."""


def read_description(file: str) -> Description:
    """Raises `InputError` for a file that cannot be run here."""
    try:
        import fmpy
    except ImportError:
        raise InputError("an FMU needs FMPy; install it with: pip install 'hydrogen-cosim[fmu]'") from None
    if not Path(file).is_file():
        raise InputError(f"there is no file {file}; check the path, which counts from the scenario's folder")
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
        model = fmpy.read_model_description(file, validate=False)
    except Exception as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{file} cannot be read as an FMU ({cause}); export it again") from None

    if model.fmiVersion == "1.0":
        raise InputError(f"{file} is for FMI 1.0; export it for FMI 2 or 3")
    if model.coSimulation is None:
        raise InputError(f"{file} is not for co-simulation, so it has no solver; export it as a co-simulation FMU")
    platform = fmpy.platform if model.fmiVersion == "2.0" else fmpy.platform_tuple
    _check_binary(file, members, platform, model.coSimulation.modelIdentifier + fmpy.sharedLibraryExtension)

    defined = {unit.name: _defined_unit(unit) for unit in model.unitDefinitions if unit.baseUnit}
    variables = {variable.name: _variable(variable, defined) for variable in model.modelVariables}
    can_go_back = bool(model.coSimulation.canGetAndSetFMUstate)
    return Description(variables, can_go_back, can_go_back and bool(model.coSimulation.canSerializeFMUstate))


def _check_binary(file: str, members: list[str], platform: str, library: str) -> None:
    if f"binaries/{platform}/{library}" in members:
        return
    folders = {name.split("/")[1] for name in members if name.startswith("binaries/")} - {"", platform}
    others = f"only for {', '.join(sorted(folders))}" if folders else "nor for any other"
    raise InputError(f"{file} has no binary for this machine ({platform}), {others}; export it for {platform}")


def _defined_unit(unit: Any) -> Unit:
    base = unit.baseUnit
    return Unit(tuple(int(getattr(base, each)) for each in BASES), float(base.factor), float(base.offset), unit.name)


def _variable(variable: Any, defined: dict[str, Unit]) -> Variable:
    """A variable without a unit of its own has that of its declared type."""
    declared = variable.declaredType
    unit_name = variable.unit or getattr(declared, "unit", None) or None
    is_difference = any(getattr(each, "relativeQuantity", None) in (True, "true", "1") for each in (variable, declared))
    has_start = variable.causality == "parameter" or variable.initial == "exact"
    return Variable(
        name=variable.name,
        reference=int(variable.valueReference),
        kind=variable.type,
        causality=variable.causality or "local",
        is_settable_at_start=variable.causality == "input" or (has_start and variable.variability != "constant"),
        is_array=bool(variable.dimensions),
        unit_name=unit_name,
        unit=_declared_unit(unit_name, defined) if unit_name else None,
        is_difference=is_difference,
    )


def _declared_unit(name: str, defined: dict[str, Unit]) -> Unit | None:
    """None if its definition contradicts the usual meaning of its name. An empty definition says nothing."""
    known = parse_unit(name)
    if defined.get(name, ONE) == ONE:
        return known
    if known is None:
        return defined[name]
    return known if known.is_same(defined[name]) else None
