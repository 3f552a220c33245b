"""Reads MATPOWER cases, and hands them to pandapower's converter.

A .m file is a program. MATPOWER's distribution feeders list ohms and kW, and convert them in their last lines, so
reading only the tables would be wrong by orders of magnitude. Those lines are recognised; other code is refused.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError

_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_HARMLESS = re.compile(r"function.*|end|return|define_constants|\[[\w,]*\]=idx_\w+")
_BASES = {"Vbase=mpc.bus(1,BASE_KV)*1e3", "Sbase=mpc.baseMVA*1e6"}
_OHMS = "mpc.branch(:,[BR_R,BR_X])=mpc.branch(:,[BR_R,BR_X])/(Vbase^2/Sbase)"
_KILOWATTS = "mpc.bus(:,[PD,QD])=mpc.bus(:,[PD,QD])/1e3"
_REACTIVE, _ACTIVE = "mpc.bus(:,QD)=mpc.bus(:,PD)*sin(acos(pf))", "mpc.bus(:,PD)=mpc.bus(:,PD)*pf"


def read_matpower(path: Path) -> tuple[Any, list[str]]:
    """The network, with MATPOWER's bus n at index n - 1, and what the user should know about its reading."""
    from pandapower.converter.pypower import from_ppc

    fields = _script(path.read_text("utf-8-sig", errors="replace")) if path.suffix.lower() == ".m" else _workspace(path)
    if missing := [name for name in ("baseMVA", *_COLUMNS) if name not in fields]:
        raise InputError(f"it has no mpc.{missing[0]}; give a case in MATPOWER's format, version 2")
    if np.size(fields.get("dcline", ())):
        raise InputError("pandapower's converter leaves out mpc.dcline; replace it by generators and loads")
    case: dict[str, Any] = {"baseMVA": float(fields["baseMVA"])}
    for name, columns in _COLUMNS.items():
        case[name] = np.array(fields[name], dtype=float, ndmin=2)
        if case[name].shape[1] < columns:
            raise InputError(f"mpc.{name} has {case[name].shape[1]} columns; give at least {columns}")
        case[name][:, : 2 if name == "branch" else 1] -= 1
    if not (case["bus"][:, 9] > 0).all():
        raise InputError("a bus has no baseKV; give each its nominal voltage")
    net = from_ppc({name: np.copy(value) if name in _COLUMNS else value for name, value in case.items()})
    return net, _differences(net, case)


def _workspace(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    variables = loadmat(path, simplify_cells=True)
    return next((value for value in variables.values() if isinstance(value, dict) and "bus" in value), variables)


def _script(text: str) -> dict[str, Any]:
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", "", text)
    text = re.sub(r"'[^'\n]*'|%.*|\.\.\..*\n", lambda found: "''" if found[0][0] == "'" else " ", text)
    fields: dict[str, Any] = {}
    bases = set()
    for statement in re.findall(r"(?:\[[^\[\]]*\]|\{[^{}]*\}|[^;\n])+", text):
        code = re.sub(r"\s", "", re.sub(r"(?<=\w)\s+(?=\w)", ",", statement))
        if table := re.fullmatch(r"\s*mpc\.(\w+)\s*=\s*\[([^\[\]]*)\]\s*", statement):
            rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", table[2])]
            if table[1] in (*_COLUMNS, "dcline"):
                fields[table[1]] = _numbers(table[1], [row for row in rows if row])
        elif number := re.fullmatch(r"(mpc\.baseMVA|pf)=([\d.eE+-]+)", code):
            fields[number[1].removeprefix("mpc.")] = float(number[2])
        elif code in _BASES:
            bases.add(code)
        elif code == _OHMS and bases == _BASES:
            fields["branch"][:, 2:4] /= fields["bus"][0, 9] ** 2 / fields["baseMVA"]
        elif code == _KILOWATTS:
            fields["bus"][:, 2:4] /= 1e3
        elif code == _REACTIVE and "pf" in fields:
            fields["bus"][:, 3] = fields["bus"][:, 2] * np.sin(np.arccos(fields["pf"]))
        elif code == _ACTIVE and "pf" in fields:
            fields["bus"][:, 2] *= fields["pf"]
        elif code and not _HARMLESS.fullmatch(code) and not re.match(r"mpc\.(?!(bus|gen|branch|baseMVA)\b)", code):
            raise InputError(
                f"it computes with `{' '.join(statement.split())[:60]}`, and code is never run; "
                "in MATLAB or Octave, write the finished case with savecase('case.mat', loadcase(...))"
            )
    return fields


def _numbers(name: str, rows: list[list[str]]) -> Any:
    try:
        return np.array(rows, dtype=float)
    except ValueError:
        raise InputError(f"mpc.{name} is not a table of numbers; give each row the same columns") from None


def _differences(net: Any, case: dict[str, Any]) -> list[str]:
    """The converter alters some transformers, so its solution is put into the equations of the case itself."""
    import pandapower

    try:
        pandapower.runpp(net, numba=False, lightsim2grid=False)
    except pandapower.LoadflowNotConverged:
        return ["The MATPOWER case has no power flow at its stated loads, so its conversion could not be checked."]
    bus, gen, branch = case["bus"], case["gen"][case["gen"][:, 7] > 0], case["branch"][case["branch"][:, 10] > 0]
    result = net.res_bus.loc[bus[:, 0].astype(int)]
    voltage = (result.vm_pu * np.exp(1j * np.radians(result.va_degree))).to_numpy()
    start, end, fed = (result.index.get_indexer(at.astype(int)) for at in (branch[:, 0], branch[:, 1], gen[:, 0]))
    inner = voltage[start] / np.where(branch[:, 8], branch[:, 8], 1) / np.exp(1j * np.radians(branch[:, 9]))
    series = (inner - voltage[end]) / (branch[:, 2] + 1j * branch[:, 3])
    gap = bus[:, 2] + 1j * bus[:, 3] + (bus[:, 4] - 1j * bus[:, 5]) * np.abs(voltage) ** 2
    np.add.at(gap, fed, -gen[:, 1] - 1j * gen[:, 2])
    for at, side, current in ((start, inner, series), (end, voltage[end], -series)):
        np.add.at(gap, at, case["baseMVA"] * side * np.conj(current + 0.5j * branch[:, 4] * side))
    kva = 1e3 * np.nan_to_num(np.select([bus[:, 1] == 1, bus[:, 1] == 2], [np.abs(gap), np.abs(gap.real)]))
    if kva.max() < 0.1:
        return []
    where = int(bus[kva.argmax(), 0])
    return [
        f"pandapower's converter changed the MATPOWER case: its balance is off by {kva.max():.1f} kVA at bus {where}."
    ]
