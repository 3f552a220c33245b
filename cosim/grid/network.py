"""A network as a scenario sets it up: checked, with the sites attached, and prepared once in a process."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.grid import sources
from cosim.grid.circuit import Circuit
from cosim.grid.engines import disagreement, run_pandapower
from cosim.grid.settings import GridSettings

_ENDS = {
    "line": [("from_bus", "to_bus")],
    "trafo": [("hv_bus", "lv_bus")],
    "trafo3w": [("hv_bus", "mv_bus"), ("hv_bus", "lv_bus")],
    "impedance": [("from_bus", "to_bus")],
    "switch": [("bus", "element")],
}


@dataclass(frozen=True)
class Network:
    """Shared between runs, so never changed."""

    net: Any
    circuit: Circuit
    notices: tuple[str, ...]
    obstacle: str | None
    """Why the fast engine cannot solve it."""

    def drawing(self) -> dict[str, Any]:
        net, buses = self.net, self.circuit.buses
        opened = net.switch[~net.switch.closed.astype(bool)]
        branches = []
        for table, pairs in _ENDS.items():
            rows = net[table]
            if table == "switch":
                rows = rows[rows.et == "b"].drop(opened.index, errors="ignore")
            else:
                cut = opened[opened.et == {"line": "l", "trafo": "t"}.get(table)].element
                rows = rows[rows.in_service & ~rows.index.isin(cut)]
            for pair in pairs:
                for index, start, end in rows.loc[rows[list(pair)].isin(buses).all(axis=1), list(pair)].itertuples():
                    branches.append({"name": f"{table}{index}", "from": int(start), "to": int(end)})
        return {
            "buses": {str(bus): _position(net.bus.geo.get(bus)) for bus in buses},
            "branches": branches,
            "slack": sorted({*map(int, net.ext_grid.bus[net.ext_grid.in_service]), *map(int, _slack_gens(net).bus)}),
        }


def prepare(settings: GridSettings, buses: Mapping[str, int]) -> Network:
    name, ratings = settings.network, tuple(settings.line_rating_kva.items())
    return _prepare(name, sources.version(name), settings.substation_pu, ratings, tuple(buses.items()))


@lru_cache(maxsize=8)
def _prepare(
    name: str,
    version: tuple[int, ...],
    substation_pu: float | None,
    ratings: tuple[tuple[str, float], ...],
    sites: tuple[tuple[str, int], ...],
) -> Network:
    import pandapower

    net, notices = sources.load(name)
    for site, bus in sites:
        if bus not in net.bus.index[net.bus.in_service]:
            raise InputError(
                f"sites.{site}.bus: {name} has no bus {bus} in service; "
                f"use pandapower's index, which runs from {net.bus.index.min()} to {net.bus.index.max()}"
            )
    buses = [bus for _, bus in sites]
    _rate_lines(net, dict(ratings))
    try:
        if substation_pu is not None:
            net.ext_grid["vm_pu"] = substation_pu
            net.gen.loc[_slack_gens(net).index, "vm_pu"] = substation_pu
        with sources.quiet():
            notices += _balance_loads(net)
            net.load["stated_scaling"] = net.load.scaling
            for bus in buses:
                pandapower.create_sgen(net, bus, p_mw=0.0)
        # A scenario may scale down loads that the network cannot carry as they are stated.
        scale = next((scale for scale in (1.0, 0.5, 0.1, 0.0) if run_pandapower(net, scale)), None)
    except Exception as error:  # pandapower raises many kinds
        raise InputError(f"grid.network: pandapower cannot solve {name} ({error}); see pandapower.diagnostic") from None
    if scale is None:
        raise InputError(f"grid.network: {name} has no power flow even without loads; see pandapower.diagnostic")
    for site, bus in sites:
        if np.isnan(net.res_bus.vm_pu[bus]):
            raise InputError(f"sites.{site}.bus: bus {bus} of {name} is cut off from the supply; choose another")
    if "V" not in net._ppc["internal"]:
        raise InputError(
            f"grid.network: {name} leaves Newton's method nothing to solve; "
            "give it a bus besides the substation's, and no `algorithm` in its user_pf_options"
        )
    if cut_off := net.bus.index[net.bus.in_service & net.res_bus.vm_pu.isna()].tolist():
        notices.append(f"Buses that are cut off from the supply are left out: {len(cut_off)}, such as {cut_off[0]}.")
    dependent = net.load.bus[net.load.in_service & net.load.filter(like="const_").any(axis=1)]
    if shared := [site for site, bus in sites if bus in dependent.to_numpy()]:
        notices.append(
            f"At the bus of {', '.join(shared)}, pandapower makes the site's power follow voltage, as the loads' does."
        )
    circuit = Circuit(net, buses, scale)
    return Network(net, circuit, tuple(notices), disagreement(net, circuit, scale))


def _rate_lines(net: Any, ratings: dict[str, float]) -> None:
    lines = {str(index): [index] for index in net.line.index} | {"all": net.line.index}
    for line in sorted(ratings, key=lambda line: line != "all"):
        if line not in lines:
            raise InputError(f"grid.line_rating_kva: there is no line '{line}'; use pandapower's index, or `all`")
        rows = net.line.loc[lines[line]]
        kv = net.bus.vn_kv.loc[rows.from_bus].to_numpy()
        net.line.loc[rows.index, "max_i_ka"] = ratings[line] / 1e3 / np.sqrt(3) / kv / rows.df / rows.parallel


def _balance_loads(net: Any) -> list[str]:
    """pandapower would add up the phases too, but out of reach of the load scale."""
    import pandapower

    loads = net.asymmetric_load[net.asymmetric_load.in_service.astype(bool)]
    if loads.empty:
        return []
    mw, mvar = (loads.filter(regex=f"^{kind}_[abc]_").sum(axis=1).to_numpy() for kind in "pq")
    pandapower.create_loads(net, loads.bus.to_numpy(), mw, mvar, scaling=loads.scaling.to_numpy())
    net.asymmetric_load["in_service"] = False
    return ["The network's asymmetric loads are spread evenly over the phases, which understates voltage drops."]


def _slack_gens(net: Any) -> Any:
    return net.gen[net.gen.slack.astype(bool) & net.gen.in_service]


def _position(geo: Any) -> dict[str, float]:
    try:
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
        return {"x": float(x), "y": float(y)} if np.isfinite([x, y]).all() else {}
    except (KeyError, TypeError, ValueError):
        return {}
